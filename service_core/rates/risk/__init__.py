"""A book's value and its risk.

The products give sensitivities to the points that they read. Here the adjoints of the market take
those back to its quotes, and each result carries its label.
"""
