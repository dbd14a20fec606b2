"""Tell a class map from a measurement."""

from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.learning.example import Example

LOOKS_LIKE_CLASSES = (
    "The image looks like a class map: whole codes, in flat regions. They were treated as "
    "amounts, so the answer may hold codes that are no class. Pass categorical=True to get its "
    "own classes only."
)
_MOST_PIXELS = 16_000  # whole rows, spread over the example
_FEW_CODES = 64  # more are the objects of a segmentation, if their outlines are clean
_BLOCKY = 0.5  # of the columns; an image that changes in fewer had its pixels repeated
_FLAT = 0.6  # of the pixels, which equal the next one
_STEPWISE = 0.7  # of the changes; in a quantised picture so many go to the next level
_FEW_LEVELS = 6  # more, evenly spaced and passed in order, are contours
_RAGGED = 0.2  # of the changes are followed by another at once, where noise crosses a level


def looks_like_classes(example: Example, dtype: np.dtype[Any]) -> tuple[str, ...]:
    """A warning, if an example of this dtype has whole codes in flat regions."""
    if dtype.kind not in "iu":
        return ()
    width = example.shape[-1]
    step = -(-example.weights.size // _MOST_PIXELS)
    known = example.weights.reshape(-1, width)[::step] > 0
    rows = example.values.reshape(len(example.values), -1, width)[:, ::step]
    pairs = known[:, 1:] & known[:, :-1]
    changes = (rows[..., 1:] != rows[..., :-1]).any(0) & pairs
    if not 0 < changes.sum() < (1 - _FLAT) * pairs.sum():
        return ()
    # Irrational weights give each colour a number of its own.
    colours = np.tensordot(np.exp(np.arange(len(rows)) / len(rows)), rows, 1)[:, 1:][pairs]
    codes, counts = np.unique(colours, return_counts=True)
    # Sparse counts, and stars, are flat in their background only.
    others = changes[pairs][colours != codes[counts.argmax()]]
    if len(codes) < 2 or others.mean() > 1 - _FLAT:
        return ()
    ragged = (changes[:, 1:] & changes[:, :-1]).sum() > _RAGGED * changes.sum()
    if len(codes) > _FEW_CODES and (ragged or changes.any(0).mean() < _BLOCKY):
        return ()
    varying = [channel for channel in rows if np.ptp(channel[known])]
    quantised = all(_is_quantised(channel, known, pairs, ragged=ragged) for channel in varying)
    return () if quantised else (LOOKS_LIKE_CLASSES,)


def _is_quantised(rows: Array, known: Array, pairs: Array, *, ragged: bool) -> bool:
    """Whether a channel climbs through evenly spaced levels, as a measurement does."""
    levels = np.unique(rows[known])
    gaps, steps = np.diff(levels), abs(np.diff(rows))[pairs]
    rung = gaps.min() + (gaps.min() > 1)  # levels that were rescaled are rounded
    stepwise = np.count_nonzero(steps[steps <= rung]) >= _STEPWISE * np.count_nonzero(steps)
    return bool(stepwise and np.median(gaps) <= rung and (ragged or len(levels) > _FEW_LEVELS))
