"""Solving for the alpha that gives an at-the-money vol."""
