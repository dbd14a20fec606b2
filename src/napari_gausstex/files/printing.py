"""Tell a resolution that is meant for a printer or a screen from the size of real pixels.

Photos and plain TIFFs keep both in the same field, so only the number can tell.
"""

from napari_gausstex.files.picture import Picture
from napari_gausstex.files.units import Step

_KIND = "print-resolution"
_FINE = (720, 800, 900, 960, 1000, 1200, 1440, 1600, 2400)  # dots an inch
_METRIC = 127  # Its multiples are round sizes: 254 dots an inch are 0.1 mm.
_BY_CENTIMETRE = (28, 37, 38, 59, 118, 236)  # 72, 96, 150, 300 and 600 an inch, as whole numbers


def marked(picture: Picture) -> Picture:
    """A photo or a TIFF, with a note if its steps are only for print."""
    form = getattr(picture.extra("tiff-storage"), "form", "plain")
    units = {"plain": ("inch", "centimeter"), "imagej": ("inch",)}.get(form, ())
    steps = picture.steps.items()
    if steps and all(a in "XY" and s.unit in units and _is_customary(s) for a, s in steps):
        return picture.noting(_KIND)
    return picture


def is_for_print(picture: Picture) -> bool:
    """Whether the steps say nothing of the scene, so that no voxel size may be made of them."""
    units = {step.unit for step in picture.steps.values()}
    return bool(picture.extras(_KIND)) and units <= {"inch", "centimeter"}


def _is_customary(step: Step) -> bool:
    dots = 1 / (step.to("inch") or 1)
    whole = round(dots)
    if abs(dots - whole) < 0.05 and whole % _METRIC and (whole <= 600 or whole in _FINE):
        return True
    return round(dots / 2.54, 3) in _BY_CENTIMETRE
