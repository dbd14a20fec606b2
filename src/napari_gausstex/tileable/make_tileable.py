"""`make_tileable`: make a photograph tile."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import Progress, checkpoint
from napari_gausstex._types import Array
from napari_gausstex.inpainting.inpaint import inpaint
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.inputs.normals import find_normals
from napari_gausstex.inputs.planes import MarkedImage, Rules
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.numerics.threads import each, running
from napari_gausstex.tileable.joins import Joins
from napari_gausstex.tileable.lighting import evened
from napari_gausstex.tileable.wrapping import are_pixels, taken, wrapped

_SAMPLED = 128  # pixels along a side, for the channels' statistics
_MISSING = 0.25  # the weight of missing pixels from which a resampled one is missing too
_MOST_MISSING = 0.75  # of the values; the crop might hold none of the rest
_OUTLIER = 8  # mean deviations; a highlight must not outweigh the pattern


class Tile(NamedTuple):
    """A tile, and how it came of the photograph."""

    pixels: Array
    band: Array
    """(rows, columns): the pixels along the joins."""
    made: Array
    """(rows, columns): the pixels that were filled."""
    is_bent: bool
    """Whether the photograph was resampled, and not merely cropped."""

    @property
    def summary(self) -> str:
        """What was done, in a user's words."""
        how = "straightened the pattern, cropped" if self.is_bent else "cropped"
        rows, columns = self.made.shape
        return (
            f"Evened the light, {how} to {columns} wide and {rows} high, and refilled "
            f"{self.made.sum():,} pixels."
        )


@labelled
def make_tileable(
    image: Any,
    *,
    seed: int | None = None,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> Array:
    """Make a photograph of a texture tile, and keep it the same picture.

    The light is evened out. A regular pattern is rid of its perspective, cropped to whole periods
    and bent a little, until opposite edges agree. These are laid over each other and cut where
    they differ least. `inpaint` refills a narrow band along the cuts, or, where a pattern runs on
    across them, just the spots at which it jogs.

    Parameters
    ----------
    image : array of shape (rows, columns[, channels])
        All channels stay in register, and alpha is tiled like the others. NaN, infinite and
        masked values are filled. A dask or zarr array is read whole.
    seed : int, optional
        Selects the draw in the band. The tile's shape does not depend on it.
    channel_axis : int, str, None or "auto"
        ``"auto"`` takes a last axis of 3 or 4 as colour. A labelled array's may be named.
    progress : callable, optional
        Called often with ``(done, total)``, perhaps from another thread. An exception raised in
        it cancels the job.

    Returns
    -------
    numpy.ndarray
        Of the image's dtype and channels, and smaller: mostly by 10 to 30 % of each side.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> rows, columns = np.indices((100, 100))
    >>> checks = np.sin(2 * np.pi * rows / 12) * np.sin(2 * np.pi * columns / 12)
    >>> gt.make_tileable(checks, seed=0).shape  # seven periods
    (84, 84)
    """
    return tile_of(image, seed, channel_axis, progress).pixels


def tile_of(
    image: Any,
    seed: int | None,
    channel_axis: images.ChannelAxis,
    progress: Progress | None,
    nodata: float | None = None,
) -> Tile:
    """`make_tileable`, with what the command and the viewer tell of it."""
    checked, seed = _checked(image, channel_axis), checks.read_seed(seed)
    rules = Rules.of(checked, nodata)
    allowed = ValueRange.of(checked.layout, checked.channels, None, rules.nodata)
    with running(progress):
        lit, missing, seen = _loaded(checked, rules)
        values = each(lambda c: evened(lit[c], seen[c]), range(len(lit)))
        guide = _guide(values, seen)
        joins = Joins.of(wrapped(guide))
        tiles = each(lambda c: _resampled(values[c], missing[c], joins), range(len(values)))
        tile, holes = map(np.stack, zip(*tiles, strict=True))
        sound = _sample(lit)[:, _sample(seen).all(0)]
        for normals in find_normals(sound) if sound.size else ():
            tile = normals.restored(tile)  # now, so that the fill knows them too
        band, refilled = joins.band(guide)
        tile = _marked(allowed.cast(tile), holes, rules.nodata)
        # With the channels first, none is taken for alpha, which a fill would make opaque.
        fill = inpaint(tile, refilled, periodic=True, nodata=nodata, seed=seed, channel_axis=0)
        pixels = np.ascontiguousarray(checked.layout.outward(np.asarray(fill.result)))
    return Tile(pixels, band, refilled | holes.any(0), not are_pixels(joins.places))


def _checked(image: Any, channel_axis: images.ChannelAxis) -> images.Image:
    checked = images.read_image(image, channel_axis, 2, most=images.MAX_BANDS)
    if checked.stack:
        raise ValueError(
            f"A tile is made of one picture, and this is a stack of shape {checked.stack}. Choose "
            "one plane, or name the axis as channel_axis to keep its planes in register."
        )
    checks.fits_in_memory((checked.channels + 4, *checked.shape), "Crop or shrink the image.")
    return checked


def _loaded(image: images.Image, rules: Rules) -> tuple[Array, Array, Array]:
    """Floats, with 0 for what is missing; which are missing; and which show."""
    masked = None if image.masked is None else np.asarray(image.masked)
    values = np.asarray(image.values)
    marked = MarkedImage(image._replace(values=values, masked=masked), rules=rules)
    missing = rules.unusable(values, masked)
    if missing.mean() > _MOST_MISSING:
        raise ValueError("Most of the image is missing. Crop it to the texture, or use synthesize.")
    seen = ~missing
    if marked.opaque is not None:
        seen[:-1] &= values[-1] != 0
    floats = np.where(missing, 0, values).astype(np.result_type(values, np.float32), order="C")
    return floats, missing, seen


def _marked(tile: Array, holes: Array, nodata: float | None) -> Array:
    """Masked, with a mark under the mask, which a channel that no fill can reach will keep."""
    if holes.any() and (nodata is not None or tile.dtype.kind == "f"):
        tile[holes] = np.nan if nodata is None else nodata
    return np.ma.masked_array(tile, holes)


def _sample(channels: Array) -> Array:
    """Pixels ``(channels, n)`` from all over."""
    some = channels[:, *(slice(None, None, 1 + n // _SAMPLED) for n in channels.shape[1:])]
    return some.reshape(len(channels), -1)


def _guide(values: list[Array], seen: Array) -> Array:
    """The leading component of the channels, each in units of its own contrast."""
    scores: Array = np.zeros(seen.shape, np.float32)
    for score, channel, shown in zip(scores, values, seen, strict=True):
        checkpoint()
        if shown.any():
            detail = (channel - float(channel[shown].mean(dtype=float))) * shown
            score[...] = detail / (float(abs(detail).mean(dtype=float)) or 1)
    scores.clip(-_OUTLIER, _OUTLIER, out=scores)
    some = _sample(scores)
    return np.tensordot(np.linalg.eigh(some @ some.T)[1][:, -1], scores, 1)


def _resampled(channel: Array, missing: Array, joins: Joins) -> tuple[Array, Array]:
    """A channel's tile, within the channel's own range, and where it is missing."""
    holes = np.zeros(joins.places.shape[1:], bool)
    if missing.any():  # The nearest values stand in, or the spline would ring.
        channel = channel[*ndimage.distance_transform_edt(missing, None, False, True)]
        holes = taken(missing.astype(np.float32), joins.places, 1) > _MISSING
    tile = taken(channel, joins.places, 3) + joins.levelling(channel)
    return tile.clip(channel.min(), channel.max()), holes
