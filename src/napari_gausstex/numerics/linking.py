"""Compile in half the time, for a new install waits for it. Only this file uses numba's insides.

`numba.njit` optimises a function and makes its machine code once for itself and again for each
caller above it. Here that happens once, for the function that Python calls.
"""

import gc
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import cgutils, codegen, compiler, types
from numba.core.registry import cpu_target

from napari_gausstex._progress import compiling

_intrinsic: Any = numba.extending.intrinsic
_ALIGNMENT = 32  # bytes, as numba's own arrays


def zeros(_: Any, shape: Any, dtype: Any = None) -> Any:
    """The intrinsic that stands for `numpy.zeros`."""
    shape, is_tuple = types.unliteral(shape), isinstance(shape, types.BaseTuple)
    kind = types.Array(getattr(dtype, "dtype", types.float64), len(shape) if is_tuple else 1, "C")

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        sides = cgutils.unpack_tuple(builder, arguments[0]) if is_tuple else arguments[:1]
        steps = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for side in reversed(sides):
            steps.insert(0, builder.mul(steps[0], side))
        memory = context.nrt.meminfo_alloc_aligned(builder, steps[0], _ALIGNMENT)
        start = context.nrt.meminfo_data(builder, memory)
        cgutils.memset(builder, start, steps[0], 0)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(start, array.data.type)
        context.populate_array(
            array, data=data, shape=sides, strides=steps[1:], itemsize=steps[-1], meminfo=memory
        )
        return array._getvalue()

    return kind(shape, dtype or types.none), emit


def as_part(function: Callable[..., Any], options: dict[str, Any], *, is_inlined: bool) -> Any:
    """The numba type of a function that is compiled into whatever calls it."""

    @cache
    def part_for(given: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(compiler.Flags(), options)
        flags.no_compile = flags.no_cpython_wrapper = True
        flags.nrt = not is_inlined  # counting references to arrays would cost atomic steps
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(*contexts, function, given, None, flags, {}, _Part(function))

    @_intrinsic
    def call(_: Any, *given: Any) -> Any:
        part = part_for(tuple(map(types.unliteral, given)))

        def emit(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            context.add_linking_libs([part.library])
            arguments = cgutils.unpack_tuple(builder, packed[0], len(given))
            return context.call_internal(builder, part.fndesc, part.signature, arguments)

        packed = types.StarArgTuple.from_types(part.signature.args)
        return part.signature.return_type(packed), emit

    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(call)


class Compiler(compiler.Compiler):
    """Runs only if the cache has no code, and under numba's lock."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Into a library that is optimised once."""
        self.state.library = _Whole(function)
        self.state.library.enable_object_caching()
        collects = gc.isenabled()
        gc.disable()  # its sweeps take a tenth of the time, and stop every thread
        try:
            with compiling():
                return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


class _Whole(codegen.JITCodeLibrary):
    """Code that is optimised only once all of its parts are linked."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(cpu_target.target_context.codegen(), function.__name__)
        self._attributes = function.llvm_attributes  # type: ignore[attr-defined]

    def add_ir_module(self, module: Any) -> None:
        unpacks = module.name == "wrapper"  # Python's arguments, once in a call
        for function in module.functions:
            if not function.is_declaration:
                for attribute in ("noinline", "optnone") if unpacks else self._attributes:
                    function.attributes.add(attribute)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout


class _Part(_Whole):
    """Code that is only ever linked into its caller's."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
