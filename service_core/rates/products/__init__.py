"""What a book may hold.

`trades` resolves the caller's columns against a market, once. Each product is then one file, whose
`value` gives prices and point sensitivities, and a line in `registry`.
"""
