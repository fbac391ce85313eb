"""This room fits the PDE's smile to one expiry's quotes.

`fit` tries `gauss_newton`, and then `multistart`, within `bounds`. `lower_boundary` and
`diagnostics` check the quotes and the result. `sensitivity` differentiates a fit by its quotes.
"""
