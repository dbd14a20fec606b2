"""How hot loops are compiled. Import it lazily: it loads the compiler."""

import inspect
import sys
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any
from zlib import crc32

import numba
import numpy as np

from napari_gausstex.numerics import second_compiler
from napari_gausstex.numerics.threads import all_cores

# A later numba may have moved what `linking` leans on, so it compiles in its own, slower way.
_IS_TRIED = numba.version_info.short <= (0, 68)
if _IS_TRIED:
    from napari_gausstex.numerics import linking

intrinsic: Any = numba.extending.intrinsic  # its annotations take the context for an argument
_OPTIONS = {"nopython": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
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


zeros: Any = intrinsic(linking.zeros) if _IS_TRIED else np.zeros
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
        options: dict[str, Any] = _OPTIONS | {"nogil": True}
        if _IS_TRIED:
            options["pipeline_class"] = linking.Compiler
        try:
            return numba.jit(self._function, cache=True, **options)
        except RuntimeError:  # no cache can be written, so each process compiles anew
            return numba.jit(self._function, **options)

    @cached_property
    def _numba_type_(self) -> Any:
        """What compiled code calls."""
        if not _IS_TRIED:
            return numba.typeof(self._whole)
        return linking.as_part(self._function, _OPTIONS, is_inlined=self._is_inlined)


@cache
def _checksum(folder: Path) -> int:
    sources = [*sorted(folder.glob("*.py")), Path(__file__), Path(__file__).with_stem("linking")]
    return crc32(b"".join(path.read_bytes() for path in sources))
