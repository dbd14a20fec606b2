"""Check numbers, choices and sizes."""

import secrets
from collections.abc import Collection, Sequence
from math import prod
from numbers import Integral, Real
from typing import Any

import numpy as np
import psutil

from napari_gausstex._types import Shape


def read_plane(plane: Any) -> Shape:
    """The index of a plane in its stack."""
    return tuple(whole("plane", n, 0) for n in (plane if np.ndim(plane) else [plane]))


def read_seed(seed: Any) -> int:
    """The seed to use; a new one if none is given."""
    return secrets.randbelow(2**31) if seed is None else whole("seed", seed, 0)


def whole(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Check a whole number."""
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least or (most is not None and int(value) > most):
        span = f"{least} or more" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} must be {span}, not {value}.")
    return int(value)


def amount(name: str, value: Any, *, zero: bool = False) -> float:
    """Check a finite, positive number; `zero` allows 0 too."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not (np.isfinite(float(value)) and (float(value) > 0 or (zero and value == 0))):
        raise ValueError(f"{name} must be {'0 or more' if zero else 'more than 0'}, not {value}.")
    return float(value)


def choice(name: str, value: Any, options: Collection[Any]) -> None:
    """Check that `value` is one of `options`."""
    if not isinstance(value, str | Integral) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")


def fits_in_memory(shape: Sequence[int], remedy: str, bytes_each: int = 32) -> None:
    """Refuse work on an array that needs more memory than the machine has."""
    needed, present = prod(map(int, shape)) * bytes_each, psutil.virtual_memory().total
    if needed > present:
        raise ValueError(
            f"{prod(map(int, shape)):,} values need about {needed / 1e9:,.0f} GB of memory, and "
            f"this machine has {present / 1e9:.0f}. {remedy}"
        )
