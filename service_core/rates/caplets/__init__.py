"""These modules price caps and floors, and strip caplets from flat vols.

`dated` makes an index's true periods, and `of_sheet` takes periods and caps from files.
`atm` finds the strikes of those that are quoted at the money.
`calibration` checks the `quotes` against the `schedule`. `stripping` then fits one maturity at a
time with `search`, and `strays` flags outliers. `pricing` values a cap on the caplets' smiles.
"""
