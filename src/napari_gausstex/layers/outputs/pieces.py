"""A fill's source map as labels, which pair each copied piece with its original."""

from typing import Any

import numpy as np

from napari_gausstex._types import Array

_SHIFTS = ("plane shift", "row shift", "column shift")


def pieces(source: Array, *, originals: bool) -> tuple[Array, dict[str, Any]]:
    """Label the pieces: the pixels of a plane that lie at one shift from their source.

    Parameters
    ----------
    source : array of shape (*stack, *spatial, spatial_dims)
        As `napari_gausstex.Result.source`.
    originals : bool
        Give a piece's label to the pixels that it was copied from too. Where originals overlap,
        the larger piece's shows.

    Returns
    -------
    labels : array of shape (*stack, *spatial)
        From 1, for the largest piece; 0 elsewhere.
    features : dict of arrays
        For each label, its pixel count and the shift from the piece to its original.
    """
    dims = source.shape[-1]
    copied = source[..., 0] >= 0
    places = np.argwhere(copied)
    planes, shifts = places[:, :-dims], source[copied] - places[:, -dims:]
    keys, piece, sizes = np.unique(
        np.c_[planes, shifts], axis=0, return_inverse=True, return_counts=True
    )
    by_size = np.argsort(-sizes, kind="stable")
    numbers = (np.argsort(by_size) + 1).astype(np.int32)[piece.ravel()]
    unlabelled = len(sizes) + 1
    labels = np.full(copied.shape, unlabelled, np.int32)
    if originals:
        np.minimum.at(labels, (*planes.T, *source[copied].T), numbers)
    labels[labels == unlabelled] = 0
    labels[copied] = numbers
    features = {"index": np.arange(1, unlabelled), "pixels": sizes[by_size]}
    return labels, features | dict(zip(_SHIFTS[-dims:], keys[by_size, -dims:].T, strict=True))
