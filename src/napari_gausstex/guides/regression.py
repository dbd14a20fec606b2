"""Regress the known pixels near a hole on the guides."""

from collections.abc import Sequence

import numpy as np

from napari_gausstex.guides.explanation import Explanation
from napari_gausstex.numerics.neighbourhood import Neighbourhood


def regress(near: Neighbourhood, guides: Sequence[Neighbourhood]) -> Explanation | None:
    """What `guides` on the same box explain; None if they are of no use. Any may have gaps."""
    values, known = near.read(near.box)
    columns = [np.ones(near.box.shape)]
    for guide in guides:
        columns += [x for x, seen in zip(*guide.read_channels(), strict=True) if seen.all()]
    if len(columns) < 2 or known.sum() < 100:
        return None
    design = np.stack(columns)
    weights = np.linalg.lstsq(design[:, known].T, values[:, known].T)[0]
    drift = np.tensordot(weights.T, design, 1)
    explained = 1 - (values - drift)[:, known].var(1).sum() / values[:, known].var(1).sum()
    return Explanation(drift, np.ones_like(drift), float(explained)) if explained > 0.2 else None
