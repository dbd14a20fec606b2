"""Ask all that shows a place what lies in its holes."""

from collections.abc import Sequence

from napari_gausstex.guides.explanation import Explanation
from napari_gausstex.guides.regression import regress
from napari_gausstex.inputs.planes import Others
from napari_gausstex.numerics.neighbourhood import Neighbourhood

MARGIN = 48  # pixels round a window, on which the guides' weights are learnt


def explain(near: Neighbourhood, channels: Sequence[int], others: Others) -> Explanation | None:
    """What the other channels, and the `others`, explain of some `channels`; None if nothing."""
    rest = [c for c in range(len(near.values)) if c not in channels]
    guides = [near.of_channels(rest)] if rest else []
    guides += [read(near.box).part(near.box) for read in others.guides]
    guides += [others.planes[k](near.box).part(near.box) for k in (-1, 1) if k in others.planes]
    return regress(near.of_channels(channels), guides)
