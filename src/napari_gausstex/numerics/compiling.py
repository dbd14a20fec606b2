"""How hot loops are compiled. Import it lazily: it loads the compiler.

A new install waits for this, so it does less than `numba.njit`, which optimises a function and
makes its machine code once for itself and again for each caller above it. Here that happens once,
for the function that Python calls.
"""

import gc
import inspect
import sys
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any
from zlib import crc32

import numba
from numba.core import cgutils, codegen, compiler, types
from numba.core.registry import cpu_target

from napari_gausstex._progress import compiling
from napari_gausstex.numerics import second_compiler
from napari_gausstex.numerics.threads import all_cores

intrinsic: Any = numba.extending.intrinsic  # its annotations take the context for an argument
_OPTIONS = {"nopython": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_ALIGNMENT = 32  # bytes, as numba's own arrays
_REHEARSED = ("napari_gausstex.fills.specks.", "napari_gausstex.draws.patches.")

_noted: ContextVar[dict[str, Callable[[], object]] | None] = ContextVar("noted", default=None)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile at the first call, free of the interpreter's lock, so that `each` can spread calls.

    Compiled code may call it too, with positional arguments. The code is cached beside the source
    or, if that is read-only, in the user's cache folder.
    """
    return _Kernel(function)


def compact(function: Callable[..., Any]) -> Any:
    """As `compiled`, and sooner, for loops that gain nothing from vectors or unrolling."""
    return _Kernel(function, "optsize")


def inlined(function: Callable[..., Any]) -> Any:
    """As `compiled`, for a step of an innermost loop. It may not make arrays, or call what does."""
    return _Kernel(function, "alwaysinline")


def called_by(job: Callable[[], object]) -> dict[str, Callable[[], object]]:
    """The loops that a `job` calls, and a way to compile each. They are not run, and return 0."""
    noted: dict[str, Callable[[], object]] = {}
    token = _noted.set(noted)
    try:
        job()
    finally:
        _noted.reset(token)
    return noted


def _zeros(_: Any, shape: Any, dtype: Any = None) -> Any:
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


zeros: Any = intrinsic(_zeros)
"""`numpy.zeros` for compiled code. numba's own compiles three functions for each type."""


class _Kernel:
    def __init__(self, function: Callable[..., Any], *attributes: str) -> None:
        function.llvm_attributes = attributes  # type: ignore[attr-defined]
        # numba checks only the function's own file, and fails on a cache that names a moved class.
        function.__qualname__ += f"_{_checksum(Path(inspect.getfile(function)).parent):08x}"
        update_wrapper(self, function)
        self._function, self._is_inlined = function, "alwaysinline" in attributes
        self._name, self._is_claimed = f"{function.__module__}.{function.__qualname__}", False

    def __call__(self, *arguments: Any) -> Any:
        if (noted := _noted.get()) is not None:
            noted[self._name] = partial(self._whole.compile, tuple(map(numba.typeof, arguments)))
            return 0
        if not self._is_claimed:
            if self._name.startswith(_REHEARSED) and all_cores() > 1 and not self.is_cached:
                self.ask_for_help()
            second_compiler.claim(self._name)
            self._is_claimed = True
        return self._whole(*arguments)

    @property
    def is_cached(self) -> bool:
        """Whether the cache seems to have its code."""
        folder, version = self._whole.stats.cache_path, "{}{}".format(*sys.version_info)
        index = f"*.{self._function.__qualname__}-*.py{version}*.nbi"
        return folder is not None and any(Path(folder).glob(index))

    def ask_for_help(self) -> None:
        """Start the `second_compiler`, if there is a cache in which it can leave its work."""
        if self._whole.stats.cache_path is not None:
            second_compiler.start(numba.config.CACHE_DIR)  # type: ignore[attr-defined]

    @cached_property
    def _whole(self) -> Any:
        options: dict[str, Any] = _OPTIONS | {"nogil": True, "pipeline_class": _Compiler}
        try:
            return numba.jit(self._function, cache=True, **options)
        except RuntimeError:  # no cache can be written, so each process compiles anew
            return numba.jit(self._function, **options)

    @cached_property
    def _numba_type_(self) -> Any:
        """What compiled code calls."""
        part_for = cache(self._part)

        @intrinsic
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

    def _part(self, given: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(compiler.Flags(), _OPTIONS)
        flags.no_compile = flags.no_cpython_wrapper = True
        flags.nrt = not self._is_inlined  # counting references to arrays would cost atomic steps
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _Part(self._function)
        return compiler.compile_extra(*contexts, self._function, given, None, flags, {}, library)


class _Compiler(compiler.Compiler):
    """Runs only if the cache has no code, and under numba's lock."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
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


@cache
def _checksum(folder: Path) -> int:
    sources = [*sorted(folder.glob("*.py")), Path(__file__)]
    return crc32(b"".join(path.read_bytes() for path in sources))
