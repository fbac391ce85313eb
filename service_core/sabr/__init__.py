"""Arbitrage-free SABR. Equation numbers are those of Le Floc'h (2020), chapter 4.

Other packages import only these modules: `model` (parameters), `solver` (one smile at a time),
`columns` (many smiles), `options` (a book's prices), `fitting` (calibration) and `warmup`.
Throughout, a level is a rate plus the shift.
"""
