"""The bounds of every fit's parameters. Total nu is nu times the root of the expiry."""

MOST_RHO, MOST_TOTAL_NU = 0.999, 20.0
AT_BOUND = 1e-6  # A parameter that is this near a bound counts as being on it.
# The Hagan proxy and Gauss-Newton take no account of bounds, so they search an inner region.
# A fit that leaves the region goes on to the multistart, which uses the full bounds.
INNER_RHO = 1.0 - 10.0 * (1.0 - MOST_RHO)
INNER_LEAST_NU, INNER_MOST_NU = 0.01, MOST_TOTAL_NU / 5.0
# Above this total nu, or with errors above this share of the quotes, a better minimum may exist.
SAFE_TOTAL_NU, GOOD_ERROR = 2.0, 0.02
