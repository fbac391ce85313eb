"""Discount curves, and the forwards and annuities of the swaps on them."""
