"""Heston-CLV: the underlying is a rising spline of a Heston driver. Le Floc'h (2020), chapter 8."""
