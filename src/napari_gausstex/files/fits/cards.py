"""What header cards mean, and what becomes of them when the pixels are made finer."""

import re
from math import prod
from typing import Any

from astropy.io import fits

from napari_gausstex._types import Zoom

STRUCTURE = re.compile(r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|[PG]COUNT|GROUPS")
_PLAIN = re.compile(
    rf"{STRUCTURE.pattern}|N?EXTEND|EXTNAME|EXTVER|INHERIT|LONGSTRN|CHECKSUM|DATA(SUM|MIN|MAX)"
    r"|BSCALE|BZERO|BLANK|BUNIT|(CDELT|CUNIT)[12]"
)
_BOILERPLATE = re.compile(r"\s*$|.*(Flexible Image Transport|2001A&A\.\.\.376)")
_SECTION = re.compile(r"\[ *(\d+) *: *(\d+) *, *(\d+) *: *(\d+) *\]")
_POSITION = re.compile(r"(?:CRPIX|LTV)([12])[A-Z]?")
_POWERS = {  # by which a card is multiplied: of the zoom along each axis that its name gives
    r"(?:CDELT|CD\d_|CD00\d00)([12])[A-Z]?": (-1,),
    r"PC(\d)_(\d)[A-Z]?": (1, -1),
    r"PC00(\d)00(\d)": (1, -1),
    r"LTM([12])_[12]|([AB])P?_DMAX": (1,),
    r"CRVAL\d[A-Z]?": (),
    r"([XY])PIX(?:ELSZ|SZ|SCAL[E12]?)|(?:PIXSIZE?|PIXSCAL|SECPIX)([12XY])": (-1,),
    r"CNPIX([12])|([XY])PIXELS": (1,),  # With XPIXELSZ, all that DSS plates count in pixels.
}
_SQUARE = re.compile(r"PIXSIZE?|PIXSCALE?|SECPIX")  # one size for both axes
_STALE = re.compile(
    r"C[PQ](DIS|ERR)\d[A-Z]?|D[PQ]\d[A-Z]?|D2IM.*|AXISCORR|NPOLEXT|DVERR[A-Z]?"  # distortion
    r"|OC[XY]\d+|IDC(SCALE|[XY]REF)|(SIZAXIS|CENTERA|NPIX)[12]|IMAGE[WH]|BAYERPAT|[XY]BAYROFF"
    r"|CCDSUM|(.* )?(CCD)?[_-]?[XY]?BIN(NING|AXIS|FAC)?[_-]?[XY12]?|(PLT|PLATE|IM|PIX_)?SC(ALE?)?"
)
_IN_PIXELS = re.compile(r"(?i)(/ ?|\bper |\bin |[(\[])pix|pixel (size|scale)|binning")


def number(header: Any, key: str, default: float) -> Any:
    """A card's value, if that is a number."""
    value = header.get(key)
    return value if isinstance(value, int | float) else default


def is_plain(header: Any) -> bool:
    """Whether a header says nothing that a picture does not."""
    return all(
        _PLAIN.fullmatch(key) or (key in ("", "COMMENT") and _BOILERPLATE.match(str(value)))
        for key, value in header.items()
    )


def finer(source: Any, zoom: Zoom) -> tuple[Any, list[str]]:
    """The header of an enlargement, and the names of the cards that could not follow it."""
    if zoom == (1, 1):
        return source, []
    header, kept, lost = _with_defaults(source), [], []
    for card in header.cards:
        if (value := _moved(card, zoom)) is not None:
            card.value = value
        elif _is_stale(card, header):
            lost.append(card.rawkeyword)
            continue
        kept.append(card)
    return fits.Header(kept), list(dict.fromkeys(lost))


def _with_defaults(source: Any) -> Any:
    """With the cards that are implied, since their defaults are true of the old pixels alone."""
    header, keys = source.copy(), " ".join(source)
    systems = sorted(set(re.findall(r"\b(?:CTYPE|CRVAL|CRPIX|PC\d_)[12]([A-Z]?)\b", keys)))
    for n in (1, 2):
        for letter in systems:
            header.setdefault(f"CRPIX{n}{letter}", 0.0)
            if not re.search(rf"\bCD(\d_|00\d00)\d{letter}\b", keys):
                header.setdefault(f"CDELT{n}{letter}", 1.0)
        if re.search(r"\b(LTV\d|LTM\d_\d|WAT\d_\d+)\b", keys):
            header.setdefault(f"LTV{n}", 0.0)
            header.setdefault(f"LTM{n}_{n}", 1.0)
    return header


def _moved(card: Any, zoom: Zoom) -> Any:
    """A card's value for finer pixels, or None if there is no rule for it."""
    key, value = card.keyword, card.value
    y, x = (int(n) if n % 1 == 0 else n for n in zoom)  # so that whole numbers stay so
    along = dict.fromkeys("1XA", x) | dict.fromkeys("2YB", y)
    if re.match("(DATA|TRIM|BIAS)SEC", key) and (box := _SECTION.fullmatch(str(value))):
        x0, x1, y0, y1 = map(int, box.groups())
        return f"[{_range(x0, x1, x)},{_range(y0, y1, y)}]"
    if not isinstance(value, int | float):
        return None
    if position := _POSITION.fullmatch(key):
        return (value - 0.5) * along[position[1]] + 0.5
    if sip := re.fullmatch(r"([AB])P?_(\d+)_(\d+)", key):
        return value * along[sip[1]] / x ** int(sip[2]) / y ** int(sip[3])
    if key in ("PIXAR_SR", "PIXAR_A2"):
        return value / (x * y)
    if _SQUARE.fullmatch(key):
        return value / x if x == y else None
    for keys, powers in _POWERS.items():
        if named := re.fullmatch(keys, key):
            axes = zip(filter(None, named.groups()), powers, strict=True)
            return value * prod(along.get(axis, 1) ** power for axis, power in axes)
    return None


def _range(first: int, last: int, zoom: float) -> str:
    low, high = max(round((min(first, last) - 1) * zoom) + 1, 0), round(max(first, last) * zoom)
    return f"{low}:{high}" if first <= last else f"{high}:{low}"


def _is_stale(card: Any, header: Any) -> bool:
    key = card.rawkeyword
    if key in ("COMMENT", "HISTORY", "", "BLANK") or STRUCTURE.fullmatch(key):
        return False
    if key == "PLTSCALE" and "PPO3" in header:  # per millimetre of a DSS plate
        return False
    if re.match(r"WAT\d_|APNUM", key):  # They count rows only in files of spectra.
        return "spec" in str(header.get("WAT0_001"))
    counted = isinstance(card.value, int | float) and _IN_PIXELS.search(card.comment)
    return bool(
        counted
        or _SQUARE.fullmatch(key)
        or _STALE.fullmatch(key)
        or _SECTION.fullmatch(str(card.value))
    )
