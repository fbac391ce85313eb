"""This package finds Greeks by bumping the parameters and solving again on the same grid.

`bumped` does so for single smiles and columns alike, and `of_smiles` turns smiles into its rows.
"""
