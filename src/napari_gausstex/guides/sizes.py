"""How large a plane's misses are: larger where its neighbours disagree, and on detail."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from napari_gausstex._types import Array
from napari_gausstex.guides.motion.views import View, blurred

_SAMPLE = 4000  # pixels of each plane
_FLOOR = 0.05  # of the mean size


def signs(pair: Sequence[View], drift: Array) -> Array:
    """(4, channels, *box): what the size of the misses may follow."""
    gap = View(pair[0].values - pair[-1].values, pair[0].known & pair[-1].known)
    gap = gap.only(gap.known)
    gap = View((gap.values - gap.mean_over(31)) ** 2, gap.known).only(gap.known)
    squares = np.array([gap.completed(), (drift - blurred(drift, 2)) ** 2])
    level = blurred(drift, 1)
    level -= level.min((1, 2), keepdims=True)
    return np.array([np.ones_like(drift), *np.sqrt(blurred(squares, 2)), level])


def mix_of(lessons: Sequence[tuple[View, Array]]) -> Array:
    """(signs, channels, 1, 1): the weights under which signs sum to the size of some misses."""
    picks = [np.flatnonzero(miss.known)[:: 1 + miss.known.sum() // _SAMPLE] for miss, _ in lessons]
    both = [np.concatenate([abs(miss.values)[None], causes]) for miss, causes in lessons]
    table = np.concatenate(
        [x.reshape(*x.shape[:2], -1)[..., at] for x, at in zip(both, picks, strict=True)], -1
    )
    means = table.mean(-1)
    table /= np.where(means > 0, means, 1)[..., None]
    mix = np.zeros_like(means[1:])
    for c, (sizes, *causes) in enumerate(table.swapaxes(0, 1)):
        expected = np.ones_like(sizes)
        for _ in range(3):  # a size's error is in proportion to its mean
            mix[:, c] = optimize.nnls((causes / expected).T, sizes / expected, maxiter=200)[0]
            mix[0, c] = max(mix[0, c], _FLOOR)
            expected = mix[:, c] @ causes
    return (mix / np.where(means[1:] > 0, means[1:], np.inf))[..., None, None]
