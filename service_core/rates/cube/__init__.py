"""The swaption cube: its fit, the smile between its nodes, and risk by quote.

`calibration` and `node_fits` fit the nodes. `bilinear` weights them and fills the holes, and
`interpolation` gives the smile at any point. `quote_vega` takes risk back to the quotes, which
`labels` names. `stored` is the format in which callers keep a cube.
"""
