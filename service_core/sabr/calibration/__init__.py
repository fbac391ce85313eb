"""This package fits the PDE's smile to one expiry's quotes.

`fit` tries `lockstep`, and then `multistart`, within `bounds`. `lockstep` drives the kernels of
`trust_region`, which fit a `corrected_proxy` in its own `variables`. `lower_boundary` and
`diagnostics` check the quotes and the result. `sensitivity` differentiates a fit by its quotes.
`atm_only` fits alpha to a lone quote at the money.
"""
