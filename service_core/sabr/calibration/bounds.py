"""The bounds of every fit's parameters. Total nu is nu times the root of the expiry."""

MOST_RHO, MOST_TOTAL_NU = 0.999, 20.0
AT_BOUND = 1e-6  # A parameter that is this near a bound counts as being on it.
# Above this total nu, or with errors above this share of the quotes, a better minimum may exist.
SAFE_TOTAL_NU, GOOD_ERROR = 2.0, 0.02
EXACT_ERROR = 1e-8  # No other minimum is sought once the errors are under this share.
