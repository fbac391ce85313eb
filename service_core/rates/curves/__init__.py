"""Discount curves, and the swaps on them.

`discount` has the plain `Curve`, in years. `dated` has the curve of an index and a date, which
`bootstrap` builds from par rates. `swaps` gives forwards and annuities on either, and `quotes`
takes their risk back to the curve's quotes.
"""
