"""Mathematics with no finance in it: compilation, quadrature and least squares."""
