"""Elementary functions that the compiler can vectorise, free of removable singularities.

A call into the C library stops a loop from being vectorised, so exp and log are spelt out here.
They are good to about two units in the last place.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import float64
from numba.extending import intrinsic

from service_core.numerics.jit import inlined

# log(2), split so that a whole number times the first part is exact.
_LOG2_HIGH = math.floor(math.log(2.0) * 2**32) / 2**32
_LOG2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding this rounds to a whole number, and leaves it in the low bits
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LEAST_NORMAL = 2.0**-1022
# Taylor coefficients, lowest power first: of expm1(r) / r, and of (atanh(s) / s - 1) / s^2 in s^2.
_EXPREL_SERIES = tuple(1.0 / math.factorial(n) for n in range(1, 14))
_ATANH_SERIES = tuple(1.0 / n for n in range(3, 23, 2))


@intrinsic  # type: ignore[untyped-decorator]
def _polynomial(_context: Any, coefficients: Any, _x: Any) -> Any:
    """From a tuple, lowest power first, as straight-line multiply-adds.

    Estrin's scheme joins the terms in pairs, so that few operations wait for another.
    """

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function_type = ir.FunctionType(double, [double] * 3)
        multiply_add = builder.module.declare_intrinsic("llvm.fmuladd", [double], function_type)
        values, x = arguments
        terms = [builder.extract_value(values, i) for i in range(len(coefficients))]
        while len(terms) > 1:
            pairs = zip(terms[0::2], terms[1::2], strict=False)
            unpaired = terms[-1:] if len(terms) % 2 else []
            terms = [builder.call(multiply_add, (high, x, low)) for low, high in pairs] + unpaired
            x = builder.fmul(x, x)
        return terms[0]

    return float64(coefficients, float64), generate


@inlined
def fma(a: float, b: float, c: float) -> float:
    """a b + c, as one instruction where the CPU has it, in vector and scalar code alike."""
    return float(_polynomial((c, a), b))


@inlined
def _power_of_two(whole: float) -> float:
    bits = np.float64(whole + _ROUNDER).view(np.int64)
    return float(np.int64((bits + 1023) << 52).view(np.float64))


@inlined
def _split_exp(x: float) -> tuple[float, float]:
    """`scale` and `rest`, with exp(x) = scale (1 + rest). Beyond the normal range it saturates."""
    x = -708.0 if x < -708.0 else 709.0 if x > 709.0 else x
    whole = fma(x, 1.0 / math.log(2.0), _ROUNDER) - _ROUNDER
    remainder = fma(whole, -_LOG2_LOW, fma(whole, -_LOG2_HIGH, x))
    return _power_of_two(whole), remainder * _polynomial(_EXPREL_SERIES, remainder)


@inlined
def exp(x: float) -> float:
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
    series = _polynomial(_ATANH_SERIES, s * s)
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
