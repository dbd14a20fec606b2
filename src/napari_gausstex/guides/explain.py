"""Ask all that shows a place what lies in its holes."""

from collections.abc import Sequence

import numpy as np

from napari_gausstex.guides.beside import Beside, aligned
from napari_gausstex.guides.explanation import Explanation
from napari_gausstex.guides.kinship import kin, likeness
from napari_gausstex.guides.lost import explain_lost
from napari_gausstex.guides.motion.views import View, averaged
from napari_gausstex.guides.regression import regress
from napari_gausstex.guides.sizes import mix_of, signs
from napari_gausstex.inputs.planes import Others
from napari_gausstex.numerics.neighbourhood import Neighbourhood

_WHOLE = 0.9  # of the holes
_FEWEST = 500  # known pixels, or a tenth of a small box; with fewer, a plane counts as lost


def explain(near: Neighbourhood, channels: Sequence[int], others: Others) -> Explanation | None:
    """What the other channels, and the `others`, explain of some `channels`; None if nothing."""
    own, rest = (
        near.of_channels(channels),
        [c for c in range(len(near.values)) if c not in channels],
    )
    guides = [near.of_channels(rest)] if rest else []
    guides += [read(near.box).part(near.box) for read in others.guides]
    if not others.planes:
        return regress(own, guides)
    beside = Beside(others.planes, near.box, channels, others.lags)
    more: list[View] = []
    if own.known.sum() < min(_FEWEST, own.known.size / 10):
        found, nearest = explain_lost(own, beside) or (None, {})
    else:
        nearest, more = aligned(View(*own.read(own.box)), own.holes, beside)
        views = [*nearest.values(), *more]
        found = regress(own, guides + [_on(own, view) for view in views])
        if found is None and len(views) > 1:  # in heavy noise, one weight is all that can be learnt
            found = regress(own, [*guides, _on(own, averaged(views))])
        found = found and _resized(own, found, [*nearest.values()])
    if found is None or not nearest:
        return found
    return found._replace(
        likeness=likeness(own, found, [*nearest.values()]),
        kin=kin(own, found, beside, [*nearest.values(), *more]),
    )


def _on(near: Neighbourhood, view: View) -> Neighbourhood:
    return Neighbourhood(near.box, *view, ~view.known)


def _resized(near: Neighbourhood, found: Explanation, pair: Sequence[View]) -> Explanation:
    """With a scale that also follows how far two planes disagree, if both show the holes."""
    if len(pair) < 2 or not all(view.known[near.holes].mean() > _WHOLE for view in pair):
        return found
    values, known = near.read(near.box)
    miss = View(values - found.drift, known).only(known)
    miss = View(miss.values - miss.mean_over(31), known).only(known)
    causes = np.concatenate([signs(pair, found.drift), found.scale[None]])
    return found._replace(scale=(mix_of([(miss, causes)]) * causes).sum(0))
