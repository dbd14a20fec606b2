"""Eight numbers that compiled code keeps in vector registers. Import it lazily.

The compiler finds vectors only along a loop, which does little for the short loops of small
matrices. `Lanes` have ``+``, ``-`` and ``*``, with each other or with a float on the right.
"""

import operator
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from napari_gausstex.numerics.compiling import intrinsic

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(partial(models.PrimitiveModel, be_type=_VECTOR))


@intrinsic
def load(_: Any, matrix: Any, _row: Any, _column: Any) -> Any:
    """``matrix[row, column : column + WIDTH]``, which must lie in a contiguous row of floats."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, matrix, *given), align=8)

    return _LANES(matrix, types.intp, types.intp), emit


@intrinsic
def store(_: Any, matrix: Any, _row: Any, _column: Any, lanes: Any) -> Any:
    """Write what `load` reads."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        builder.store(given[-1], _address(context, builder, matrix, *given[:-1]), align=8)

    return types.none(matrix, types.intp, types.intp, lanes), emit


@intrinsic
def summed(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        parts = (builder.extract_element(given[0], cgutils.int32_t(i)) for i in range(WIDTH))
        return reduce(builder.fadd, parts)

    return types.float64(lanes), emit


def _address(context: Any, builder: Any, kind: Any, matrix: Any, *index: Any) -> Any:
    array = context.make_array(kind)(context, builder, matrix)
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(first, _VECTOR.as_pointer())


def _define(operation: Any, instruction: str) -> None:
    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        left, right = given
        if right.type != _VECTOR:
            first = builder.insert_element(_VECTOR(None), right, cgutils.int32_t(0))
            right = builder.shuffle_vector(
                first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None)
            )
        return getattr(builder, instruction)(left, right)

    type_callable(operation)(lambda _: lambda left, _right: _LANES if left == _LANES else None)
    for right in (_Lanes, types.float64):
        lower_builtin(operation, _Lanes, right)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
