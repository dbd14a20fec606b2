"""Values, and the numbers that FITS stores for them."""

from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._types import Array

_EXACT_IN_FLOAT32 = 2**20  # steps from zero, with bits to spare for the arithmetic


class Packing(NamedTuple):
    """BITPIX, BSCALE, BZERO and BLANK."""

    bits: int
    scale: float = 1
    zero: float = 0
    blank: int | None = None

    @classmethod
    def of(cls, dtype: np.dtype[Any]) -> "Packing":
        """The packing of a type. FITS has unsigned bytes and signed words, and shifts the rest."""
        bits = 8 * dtype.itemsize
        if dtype.kind == "f":
            return cls(-bits)
        return cls(bits, 1, int(np.iinfo(dtype).min) - int(np.iinfo(cls(bits).stored).min))

    @property
    def stored(self) -> np.dtype[Any]:
        """The type in the file."""
        kind = "f" if self.bits < 0 else "u" if self.bits == 8 else "i"
        return np.dtype(f">{kind}{abs(self.bits) // 8}")

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the values. Scaled integers are floats, fine enough to give them back."""
        if self.bits < 0:
            return self.stored.newbyteorder("=")
        for kind in "iu":
            if self[:3] == Packing.of(whole := np.dtype(f"{kind}{self.bits // 8}"))[:3]:
                return whole
        steps = 2**self.bits + abs(self.zero / self.scale)
        return np.dtype(np.float32 if steps < _EXACT_IN_FLOAT32 else np.float64)

    def unpack(self, stored: Array) -> Array:
        """The values. Among floats, BLANK becomes NaN."""
        values = stored.astype(self.dtype)
        if self.dtype.kind != "f":
            return values ^ self.dtype.type(self.zero)  # Adding BZERO flips the top bit.
        if (self.scale, self.zero) != (1, 0):
            values = values * self.scale + self.zero
        return values if self.blank is None else np.where(stored == self.blank, np.nan, values)

    def pack(self, values: Array) -> Array:
        """The numbers to store."""
        if values.dtype.kind != "f":
            return (values ^ values.dtype.type(self.zero)).astype(self.stored)
        if self.bits < 0:
            return values.astype(self.stored)
        limits = np.iinfo(self.stored)
        numbers = np.rint((values.astype(float) - self.zero) / self.scale)
        numbers = numbers.clip(limits.min, limits.max)
        if self.blank is not None:  # No value may pass for a missing one.
            numbers[numbers == self.blank] += 1 if self.blank <= 0 else -1
            numbers[np.isnan(numbers)] = self.blank
        return numbers.astype(self.stored)
