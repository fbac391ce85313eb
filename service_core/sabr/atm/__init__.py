"""This package solves for the alpha that gives an at-the-money (ATM) vol.

`alphas` does so for single smiles and columns alike, and `problem` checks and groups requests.
"""
