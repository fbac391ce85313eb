"""Arbitrage-free SABR. Equation numbers are those of Le Floc'h (2020), chapter 4."""
