import threading

import dask
import numpy as np
import pytest
from helpers import quick
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_gausstex._progress import checkpoint, tracking
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.threads import each
from napari_gausstex.numerics.torus import Torus
from napari_gausstex.tiling.windows import Grid, hole_windows

shapes = st.tuples(st.integers(1, 90), st.integers(1, 90))
GRID = Grid(cell=12, fade=4, margin=2, link=2)


def speckle(shape, share, seed):
    return np.random.default_rng(seed).random(shape) < share


@quick
@given(shapes, st.integers(0, 100), st.integers(0, 9))
def test_dilation_is_a_sliding_maximum(shape, distance, seed):
    pixels = speckle(shape, 0.01, seed)
    expected = ndimage.maximum_filter(pixels, 2 * distance + 1, mode="constant")
    np.testing.assert_array_equal(dilate(pixels, distance), expected)


@quick
@given(shapes, st.sampled_from([0.005, 0.03, 0.5]), st.integers(0, 9))
def test_shares_sum_to_one_on_the_holes(shape, share, seed):
    holes, image = speckle(shape, share, seed), Box.whole(shape)
    total = np.zeros(shape)
    for window in hole_windows(holes, image, image, Torus.round(image), GRID):
        total[window.box.within(image)] += window.share
    np.testing.assert_allclose(total, holes, atol=1e-12)


@quick
@given(st.tuples(st.integers(0, 199), st.integers(0, 199)), st.sampled_from([0.01, 0.03, 0.5]))
def test_an_area_and_its_halo_decide_its_windows(start, share):
    holes, image = speckle((200, 200), share, 0), Box.whole((200, 200))
    area = Box.at(start, (30, 30)) & image
    held = area.grown(GRID.halo) & image

    def touching(windows):
        return sorted(
            (w.box, w.group, w.holes.tobytes()) for w in windows if not (w.box & area).is_empty
        )

    alone = hole_windows(holes[held.within(image)], held, area, Torus.round(image), GRID)
    assert touching(alone) == touching(hole_windows(holes, image, image, Torus.round(image), GRID))


@quick
@given(st.tuples(st.integers(-200, 50), st.integers(-200, 50)), shapes)
def test_noise_depends_on_position_alone(start, shape):
    outer = Box.at((-200, -200), (350, 350))
    whole = WhiteNoise(3)("texture", 2, outer.start, outer.shape)
    part = WhiteNoise(3)("texture", 2, start, shape)
    np.testing.assert_array_equal(part, whole[Box.at(start, shape).within(outer)])


def test_seeds_planes_streams_and_blocks_are_independent():
    fields = [
        WhiteNoise(seed, plane)(stream, 1, origin, (128, 128)).ravel()
        for seed in (0, 1, 2**70)
        for plane in ((), (1,), (0, 1))
        for stream in ("texture", "nugget")
        for origin in ((0, 0), (0, 128), (-128, 0))
    ]
    assert abs(np.corrcoef(fields) - np.eye(len(fields))).max() < 5 / 128


def test_a_failing_task_stops_the_others_and_leaves_no_thread():
    def work(item):
        while item:
            checkpoint()
        raise KeyError("broken")

    before = threading.active_count()
    with pytest.raises(KeyError, match="broken"), tracking(None), dask.config.set(num_workers=2):
        each(work, [0, 1])
    assert threading.active_count() == before
