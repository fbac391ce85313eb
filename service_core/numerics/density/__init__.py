"""From masses on a grid to a continuous density and its integrals."""
