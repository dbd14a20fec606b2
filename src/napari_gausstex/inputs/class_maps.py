"""What differs at the door when an image is a class map."""

from dataclasses import replace

from napari_gausstex._types import Array
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.inputs.values import ValueRange


class Codes(ValueRange):
    """The range of values that were copied, and so need no rounding."""

    def cast(self, values: Array) -> Array:
        """See `ValueRange`."""
        return values


def refuse_for_classes(given: dict[str, bool]) -> None:
    """Raise if any of these options, which treat values as amounts, was given."""
    if named := [name for name, is_given in given.items() if is_given]:
        raise ValueError(
            f"categorical=True copies classes, so it cannot go with {' or '.join(named)}, for "
            "which values are amounts. Leave out one or the other."
        )


def as_class_map(marked: MarkedImage, nodata: float | None) -> MarkedImage:
    """With each colour a class, a transparent one too, and no-data only if every channel is."""
    image = marked.image
    if nodata is not None:
        absent = (image.values == nodata).all(len(image.stack), keepdims=True)
        image = image._replace(masked=absent if image.masked is None else absent | image.masked)
    return replace(marked, image=image, rules=replace(marked.rules, nodata=None, categorical=True))
