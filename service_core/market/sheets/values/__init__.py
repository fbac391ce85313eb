"""These modules parse one cell or heading.

`cells` reads numbers, `times` and `expiries` read periods and dates, and `codes` splits cells such
as 1Yx5Y. `headings` holds the vocabulary, and `sizes` infers a missing unit.
"""
