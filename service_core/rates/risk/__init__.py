"""A book's value and its risk.

The products give sensitivities to the points that they read. Here the adjoints of the market take
those back to its quotes, and each result carries its label. `scenarios` and `explain` value the
same resolved trades again, through `revaluation`, on markets that have moved.
"""
