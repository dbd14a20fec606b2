"""What the graphs take for granted of dask."""

import dask.array as da
import numpy as np
import pytest
import zarr

from napari_gausstex.inputs.images import read_image
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.tiling.graphs import _is_stored


@pytest.fixture
def store():
    return zarr.create_array({}, data=np.ones((2, 8, 8, 3)), chunks=(1, 4, 4, 3))


@pytest.mark.parametrize("opened", [lambda x: x, da.from_zarr, lambda x: da.from_zarr(x)[:, 1:]])
def test_a_store_is_still_known_for_one_behind_the_door(store, opened):
    image = read_image(opened(store), "auto", 2)
    mask = zarr.create_array({}, data=np.zeros(image.shape, bool), chunks=(4, 4))
    marked = MarkedImage.of(image, mask)
    assert _is_stored(marked.image.values)
    assert _is_stored(marked.mask)


def test_what_the_user_computes_is_never_computed_twice(store):
    def filled(block):
        return block

    assert not _is_stored(da.from_zarr(store).map_blocks(filled))
    assert not _is_stored(da.from_zarr(store) + 1)
    assert not _is_stored(da.ones((8, 8)))
