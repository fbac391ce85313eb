"""This package solves Hagan's equation for the density of the rate at expiry.

A `plan` chooses `auto_grid` or one of the `paper_grids`. Each solution is a table of the density,
which `smiles` reads for one model and `tables` for many. `wings` extrapolates beyond the grid.
"""
