"""How far apart pixels are, and what their values stand for."""

from typing import Any, NamedTuple

# Metres, and the spellings in use; the first is OME-Zarr's.
_LENGTHS = {
    ("picometer", "pm"): 1e-12,
    ("angstrom", "\u00c5", "\u212b", "a", "\\u00c5", "\\u212b"): 1e-10,
    ("nanometer", "nm"): 1e-9,
    ("micrometer", "\u00b5m", "\u03bcm", "um", "micron", "microns", "\\u00b5m"): 1e-6,
    ("millimeter", "mm"): 1e-3,
    ("centimeter", "cm"): 1e-2,
    ("inch", "in"): 0.0254,
    ("meter", "m"): 1.0,
}
_METRES = {names[0]: metres for names, metres in _LENGTHS.items()}
_NAMES = {name.lower(): names[0] for names in _LENGTHS for name in names} | {"s": "second"}
_SYMBOLS = {names[0]: names[1] for names in _LENGTHS} | {"second": "s", "millisecond": "ms"}
_SYMBOLS |= {"degree": "deg", "arcminute": "arcmin", "arcsecond": "arcsec"}


class Step(NamedTuple):
    """The distance between neighbours along an axis."""

    size: float
    unit: str = ""

    @classmethod
    def of(cls, size: Any, unit: str | None) -> "Step":
        """A step whose unit may have any usual spelling."""
        return cls(float(size), _NAMES.get((unit or "").lower(), unit or ""))

    @property
    def symbol(self) -> str:
        """The unit in short."""
        return _SYMBOLS.get(self.unit, self.unit)

    def to(self, unit: str) -> float | None:
        """The size in another unit, or None if either is no length."""
        if self.unit == unit:
            return self.size
        if self.unit in _METRES and unit in _METRES:
            return self.size * _METRES[self.unit] / _METRES[unit]
        return None


class Calibration(NamedTuple):
    """A stored value stands for ``scale * value + offset``. One number, or one for each band."""

    scales: tuple[float, ...] = (1.0,)
    offsets: tuple[float, ...] = (0.0,)
    unit: str = ""

    def of_differences(self, power: int = 1) -> "Calibration":
        """The calibration of differences between values, or of their squares."""
        unit = f"({self.unit})**{power}" if self.unit and power != 1 else self.unit
        scales = tuple(scale**power for scale in self.scales)
        return Calibration(scales, (0.0,) * len(self.offsets), unit)
