"""Fill a batch of specks: the Gaussian filler's fast path, for holes of a few pixels."""

import numpy as np

from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.specks.fill import SpeckFill, SpeckModel
from napari_gausstex.fills.specks.voxels import VoxelFill
from napari_gausstex.numerics.neighbourhood import Neighbourhood


class Specks(SpeckModel):
    """A `Filler`."""

    def fit(self, near: Neighbourhood, batch: Batch) -> SpeckFill:
        """See `Filler`."""
        near = near.part(batch.box, copy=True)
        least = np.array([channel[near.known].min() for channel in near.values], float)
        kind = VoxelFill if near.known.ndim == 3 else SpeckFill
        return kind(self, near, batch, self.values.near(least), self.transform)
