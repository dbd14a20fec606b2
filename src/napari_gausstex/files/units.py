"""How far apart pixels are, and what their values stand for."""

from typing import Any, NamedTuple

_PREFIXES = {
    "yocto": ("y", -24),
    "zepto": ("z", -21),
    "atto": ("a", -18),
    "femto": ("f", -15),
    "pico": ("p", -12),
    "nano": ("n", -9),
    "milli": ("m", -3),
    "centi": ("c", -2),
    "deci": ("d", -1),
    "": ("", 0),
    "deca": ("da", 1),
    "hecto": ("h", 2),
    "kilo": ("k", 3),
    "mega": ("M", 6),
    "giga": ("G", 9),
    "tera": ("T", 12),
    "peta": ("P", 15),
    "exa": ("E", 18),
    "zetta": ("Z", 21),
    "yotta": ("Y", 24),
}
# Metres, and the spellings in use; the first is OME-Zarr's or pint's, and the second OME-TIFF's.
_LENGTHS: dict[tuple[str, ...], float] = {
    **{(f"{name}meter", f"{sign}m"): float(f"1e{n}") for name, (sign, n) in _PREFIXES.items()},
    ("angstrom", "\u00c5", "\u212b", "A", "\\u00c5", "\\u212b"): 1e-10,
    ("micrometer", "\u00b5m", "\u03bcm", "um", "micron", "microns", "\\u00b5m"): 1e-6,
    ("thou", "thou"): 2.54e-5,
    ("inch", "in", "inches"): 0.0254,
    ("foot", "ft", "feet"): 0.3048,
    ("yard", "yd"): 0.9144,
    ("mile", "mi"): 1609.344,
    ("astronomical_unit", "ua", "au"): 149_597_870_700.0,
    ("light_year", "ly", "lyr"): 9_460_730_472_580_800.0,
    ("parsec", "pc"): 3.085677581491367e16,
}
_METRES = {names[0]: metres for names, metres in _LENGTHS.items()}
_NAMES = {name: names[0] for names in _LENGTHS for name in names} | {"s": "second"}
_NAMES |= {n.replace("meter", "metre") + s: n for n in _METRES for s in ("", "s")}
_NAMES |= {f"{name}s": name for name in _METRES}
_SYMBOLS = {names[0]: names[1] for names in _LENGTHS} | {"second": "s", "millisecond": "ms"}
_SYMBOLS |= {"degree": "deg", "arcminute": "arcmin", "arcsecond": "arcsec"}


class Step(NamedTuple):
    """The distance between neighbours along an axis."""

    size: float
    unit: str = ""

    @classmethod
    def of(cls, size: Any, unit: str | None) -> "Step":
        """A step whose unit may have any usual spelling. Case counts where it can: Mm is not mm."""
        unit = (unit or "").strip()
        return cls(float(size), _NAMES.get(unit) or _NAMES.get(unit.lower(), unit))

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

    @property
    def is_uniform(self) -> bool:
        """Whether one scale and one offset serve every band."""
        return len({*self.scales}) == len({*self.offsets}) == 1

    def of_differences(self, power: int = 1) -> "Calibration":
        """The calibration of differences between values, or of their squares."""
        unit = f"({self.unit})**{power}" if self.unit and power != 1 else self.unit
        scales = tuple(scale**power for scale in self.scales)
        return Calibration(scales, (0.0,) * len(self.offsets), unit)
