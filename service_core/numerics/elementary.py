"""Elementary functions that the compiler can vectorise, free of removable singularities.

A call into the C library stops a loop from being vectorised, so exp and log are spelt out here.
They are good to about two units in the last place.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.polynomial import Chebyshev, Polynomial

from service_core.numerics.jit import inlined
from service_core.numerics.lanes import LANES, lanewise, like

# log(2), split so that a whole number times the first part is exact.
_LOG2_HIGH = math.floor(math.log(2.0) * 2**32) / 2**32
_LOG2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding this rounds to a whole number, and leaves it in the low bits
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LEAST_NORMAL = 2.0**-1022


def _emit_fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    suffix = f"v{LANES}f64" if isinstance(a.type, ir.VectorType) else "f64"
    signature = ir.FunctionType(a.type, [a.type] * 3)
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.{suffix}")
    return builder.call(function, (a, b, c))


def _emit_clamp(builder: Any, x: Any, least: Any, most: Any) -> Any:
    x = builder.select(builder.fcmp_ordered("<", x, least), least, x)
    return builder.select(builder.fcmp_ordered(">", x, most), most, x)


def _emit_power_of_two(builder: Any, rounded: Any) -> Any:
    bias, places = (like(builder, ir.IntType(64)(n), rounded.type) for n in (1023, 52))
    bits = builder.shl(builder.add(builder.bitcast(rounded, bias.type), bias), places)
    return builder.bitcast(bits, rounded.type)


def _polynomial(coefficients: Sequence[float]) -> Callable[[float], float]:
    """Lowest power first. Estrin's scheme joins the terms in pairs, so that few steps wait."""

    def emit(builder: Any, x: Any) -> Any:
        terms = [like(builder, ir.DoubleType()(value), x.type) for value in coefficients]
        while len(terms) > 1:
            pairs = zip(terms[0::2], terms[1::2], strict=False)
            unpaired = terms[-1:] if len(terms) % 2 else []
            terms = [_emit_fma(builder, high, x, low) for low, high in pairs] + unpaired
            x = builder.fmul(x, x)
        return terms[0]

    return lanewise(emit)


def _economised_exp2(degree: int) -> list[float]:
    """Taylor's series of 2^r, cut short in Chebyshev's basis on [-1/2, 1/2].

    It is 1 at 0, so that what does not grow stays as it is.
    """
    taylor = Polynomial([math.log(2.0) ** n / math.factorial(n) for n in range(1, 16)])
    rest = taylor.convert(kind=Chebyshev, domain=(-0.5, 0.5)).cutdeg(degree - 1)
    return [1.0, *map(float, rest.convert(kind=Polynomial).coef)]


fma = lanewise(_emit_fma)  # a b + c, as one instruction where the CPU has it
clamp = lanewise(_emit_clamp)  # x, least, most. NaN passes through.
_power_of_two = lanewise(_emit_power_of_two)  # of a whole number plus _ROUNDER
# Taylor series: of expm1(r) / r, and of (atanh(s) / s - 1) / s^2 in s^2.
_exprel_series = _polynomial([1.0 / math.factorial(n) for n in range(1, 14)])
_atanh_series = _polynomial([1.0 / n for n in range(3, 23, 2)])
_exp2_series = _polynomial(_economised_exp2(9))


@inlined
def _split_exp(x: float) -> tuple[float, float]:
    """`scale` and `rest`, with exp(x) = scale (1 + rest)."""
    x = clamp(x, -708.0, 709.0)
    rounded = fma(x, 1.0 / math.log(2.0), _ROUNDER)
    whole = rounded - _ROUNDER
    remainder = fma(whole, -_LOG2_LOW, fma(whole, -_LOG2_HIGH, x))
    return _power_of_two(rounded), remainder * _exprel_series(remainder)


@inlined
def exp2(x: float) -> float:
    """Of a float or of lanes, in the normal range, and to 4e-14: quicker than `exp`."""
    rounded = x + _ROUNDER
    return _power_of_two(rounded) * _exp2_series(x - (rounded - _ROUNDER))


@inlined
def exp(x: float) -> float:
    """Beyond the normal range it saturates."""
    scale, rest = _split_exp(x)
    return fma(scale, rest, scale)


@inlined
def expm1(x: float) -> float:
    scale, rest = _split_exp(x)
    return fma(scale, rest, scale - 1.0)


@inlined
def log(x: float) -> float:
    """For x >= 0. Below the normal range it saturates."""
    bits = np.float64(_LEAST_NORMAL if x < _LEAST_NORMAL else x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    rise = float(np.int64(bits - (exponent << 52)).view(np.float64)) - 1.0
    s = rise / (2.0 + rise)  # log(1 + rise) = 2 atanh(s)
    series = _atanh_series(s * s)
    whole = float(np.int32(exponent))
    small = fma(s, fma(2.0 * s * s, series, -rise), whole * _LOG2_LOW)
    return fma(whole, _LOG2_HIGH, rise + small) if x < math.inf else x


@inlined
def _log_of_rounded(rounded: float, rise: float) -> float:
    """log(1 + rise), given 1 + rise as rounded. Near 1, the rounding is put back."""
    return log(rounded) + ((rise - (rounded - 1.0)) / rounded if abs(rise) < 0.5 else 0.0)


@inlined
def log1p(x: float) -> float:
    return _log_of_rounded(1.0 + x, x)


@inlined
def log_ratio(top: float, bottom: float) -> float:
    """log(top / bottom), with every digit even where the two are close."""
    return _log_of_rounded(top / bottom, (top - bottom) / bottom)


@inlined
def exprel(x: float) -> float:
    """(exp(x) - 1) / x."""
    return expm1(x) / x if x != 0.0 else 1.0


@inlined
def logrel(x: float) -> float:
    """log(1 + x) / x."""
    return log1p(x) / x if x != 0.0 else 1.0
