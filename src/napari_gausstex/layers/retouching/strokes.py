"""What was just drawn in a mask, and how to wipe it off again."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from napari_gausstex.layers.grid import grid_shape, index_map, placement
from napari_gausstex.layers.masks.marks import marked_cells, marks_on_grid, scattered
from napari_gausstex.layers.overlay import Scattered


class Stroke(NamedTuple):
    """One drag of the mouse."""

    marks: Callable[[], Scattered]
    """Its pixels on the image's grid; slow for a shape."""
    wipe: Callable[[], None]
    """Leave the mask as it was before."""


def takes_strokes(mask: Layer | None, image: Image) -> bool:
    """Whether what is drawn in a mask has a place in one slice of the image."""
    if not isinstance(mask, Labels | Shapes) or mask.ndim != image.ndim or mask is image:
        return False
    if isinstance(mask, Shapes):
        return True
    same_grid = np.allclose(index_map(image, mask), np.eye(mask.ndim + 1))
    return same_grid and not mask.multiscale and mask.data.shape == grid_shape(image)


def painted(mask: Labels, atoms: list[Any]) -> Stroke:
    """The stroke in a Labels layer's ``paint`` event. The eraser marks nothing."""
    before, after = zip(*map(_change, atoms), strict=True)
    old, new = Scattered.joined(before), Scattered.joined(after)
    kept = new.values != 0
    old, new = (Scattered(x.places[:, kept], x.values[kept]) for x in (old, new))

    def wipe() -> None:
        index = tuple(new.places)
        still = np.asarray(mask.data[index]) == new.values  # unless it was painted over since
        with mask.events.paint.blocker():
            for label in np.unique(old.values[still]):
                # Unlike a refresh, this redraws only the stroke.
                mask.data_setitem(tuple(new.places[:, still & (old.values == label)]), int(label))

    return Stroke(lambda: new, wipe)


def outlined(mask: Shapes, image: Image) -> Stroke:
    """The shape that was drawn last."""
    corners = mask.data[-1].copy()
    look = {"shape_type": mask.shape_type[-1], "edge_width": mask.edge_width[-1]}
    alone = Shapes([corners], name=mask.name, **look, **placement(mask))

    def marks() -> Scattered:
        return scattered(marked_cells(marks_on_grid(alone, image, 2)))

    def wipe() -> None:
        # napari loses the shape in hand if another goes, so this one then stays.
        if not getattr(mask, "_is_creating", True):  # private; it has no public counterpart
            mask.remove([n for n, x in enumerate(mask.data) if np.array_equal(x, corners)][:1])

    return Stroke(marks, wipe)


def _change(atom: Any) -> tuple[Scattered, Scattered]:
    """The labels before and after one dab, which napari gives by box or by indices."""
    if hasattr(atom, "slice_key"):
        sides = [side.stop - side.start for side in atom.slice_key]
        where = np.ones(sides, bool) if atom.mask is None else atom.mask
        places = Scattered.of(where, where, [side.start for side in atom.slice_key]).places
        old, new = atom.old_values.ravel(), atom.new_value
    else:
        indices, old, new = atom
        places = np.array(indices, np.int32).reshape(len(indices), -1)
    old = np.broadcast_to(old, places.shape[1:])
    return Scattered(places, old), Scattered(
        places, np.broadcast_to(new, old.shape).astype(old.dtype)
    )
