"""The atlas: a table of the PDE's own smiles, from which a price is read in place of a solve.

At a given beta, SABR scales. With the shifted forward and the expiry both set to 1, a smile depends
only on alpha, rho and nu. So one table serves every cube and every day. `lattice` says what is
tabulated and where, `lookup` reads it, and `building` fills and checks it on demand.
"""
