"""Hagan's density equation: its grids, its solutions as tables, and reading those."""
