"""LANES numbers side by side, as one value that a kernel computes with as if it were a float.

So a recurrence is written once, and compiled both for one problem and for several at a time. Each
lane rounds exactly as a float does, and the results have the same bits.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 4  # one AVX2 register. With more, a grid's work arrays outgrow the first cache.

_INLINED = {"forceinline": True, "no_cfunc_wrapper": True}
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES_TYPE = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@intrinsic  # type: ignore[untyped-decorator]
def as_lanes(_context: Any, array: Any) -> Any:
    """A contiguous array whose last axis has LANES floats, seen without that axis."""
    viewed = types.Array(_LANES_TYPE, array.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(viewed)(context, builder)
        context.populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=8 * LANES,
            meminfo=source.meminfo,
        )
        context.nrt.incref(builder, viewed, view._getvalue())
        return view._getvalue()

    return viewed(array), generate


def lanewise(emit: Callable[..., Any]) -> Callable[..., float]:
    """An operation on floats or lanes, from its LLVM instructions. A float serves every lane."""

    def typed(_context: Any, *kinds: Any) -> Any:
        result = _LANES_TYPE if _LANES_TYPE in kinds else types.float64

        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            def operand(value: Any, kind: Any) -> Any:
                if kind == _LANES_TYPE:
                    return value
                return like(builder, context.cast(builder, value, kind, types.float64), wanted)

            wanted = context.get_value_type(result)
            values = cgutils.unpack_tuple(builder, arguments[0])
            return emit(builder, *map(operand, values, kinds))

        return result(types.StarArgTuple.from_types(kinds)), generate

    return cast(Callable[..., float], intrinsic(typed))


def like(builder: Any, scalar: Any, kind: Any) -> Any:
    """An LLVM scalar, in every lane if `kind` is a vector."""
    if not isinstance(kind, ir.VectorType):
        return scalar
    index = ir.IntType(32)
    first = builder.insert_element(ir.VectorType(scalar.type, LANES)(None), scalar, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))


def _define(instruction: str, *operators: Any) -> None:
    operate = lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))

    def compiled(a: Any, b: Any) -> Any:
        return (lambda a, b: operate(a, b)) if _LANES_TYPE in (a, b) else None

    for one in operators:
        overload(one, strict=False, jit_options=_INLINED)(compiled)


_negate = lanewise(lambda builder, a: builder.fneg(a))
overload(operator.neg, strict=False, jit_options=_INLINED)(
    lambda a: (lambda a: _negate(a)) if a == _LANES_TYPE else None
)
_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
