import pickle
from itertools import product

import dask
import dask.array as da
import numpy as np
import pytest
from helpers import texture
from hypothesis import given
from hypothesis import strategies as st

import napari_gausstex as gt
from napari_gausstex.numerics.box import Box
from napari_gausstex.synthesis import patchwork
from napari_gausstex.synthesis.arguments import read_texture
from napari_gausstex.synthesis.grid import PieceGrid
from napari_gausstex.synthesis.synthesize import pyramid
from napari_gausstex.synthesis.waves import lattice_waves

GRAIN = texture((48, 48), 3)
ROWS, COLUMNS = np.indices((96, 96))
WEAVE = (80 * (ROWS % 12 < 3) + 120 * (COLUMNS % 8 < 3)).astype(np.uint8)


def grown(example, shape, seed=1, **options):
    """A draw that owes nothing to the pieces kept from another."""
    patchwork._work.cache_clear()
    return gt.synthesize(example, shape, method="patches", seed=seed, **options)


@pytest.mark.parametrize("tileable", [False, True])
def test_chunks_and_threads_change_no_pixel(tileable):
    with dask.config.set(num_workers=1):
        whole = grown(GRAIN, (50, 70), tileable=tileable)
    with dask.config.set(num_workers=3):
        np.testing.assert_array_equal(grown(GRAIN, (50, 70), tileable=tileable), whole)
        lazy = grown(GRAIN, (50, 70), tileable=tileable, chunks=(17, 29))
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(lazy)).compute(), whole)


def test_a_pixel_depends_on_seed_and_position():
    whole = grown(GRAIN, (60, 60), origin=(-30, 10**9))
    np.testing.assert_array_equal(
        grown(GRAIN, (20, 9), origin=(5, 10**9 + 40)), whole[35:55, 40:49]
    )
    assert (grown(GRAIN, (60, 60), 2, origin=(-30, 10**9)) != whole).mean() > 0.9


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (9, 40), (45, 33)])
def test_a_tile_is_one_period_of_an_endless_texture(shape):
    shifted = grown(GRAIN, shape, tileable=True, origin=(-3, 7))
    tile = grown(GRAIN, shape, tileable=True)
    np.testing.assert_array_equal(shifted, np.roll(tile, (3, -7), (0, 1)))


@given(st.integers(3, 96), st.integers(1, 400), st.integers(-500, 500), st.integers(1, 200))
def test_pieces_cover_a_box_once(crop, period, start, length):
    grid = PieceGrid.of((crop,), (period,))
    box = Box.at([start], [length])
    covered = [range(*np.ravel(grid.piece(index) & box)) for index in grid.pieces(box)]
    assert [x for run in covered for x in run] == list(range(start, start + length))


@pytest.mark.parametrize("tileable", [False, True])
def test_a_weave_runs_on_unbroken(tileable):
    image = grown(WEAVE, (120, 136), tileable=tileable).astype(float)
    rows, columns = np.indices(image.shape)
    shifts = product(range(12), range(8))
    errors = [abs(image - WEAVE[(rows + a) % 12, (columns + b) % 8]).mean() for a, b in shifts]
    assert min(errors) < 5  # a slip of one pixel costs 13 or 30


def test_the_waves_are_the_fundamentals():
    waves, _ = lattice_waves((WEAVE - WEAVE.mean())[None])
    np.testing.assert_allclose(abs(waves), [[1 / 12, 0], [0, 1 / 8]], atol=1e-9)
    assert not len(lattice_waves(np.random.default_rng(0).normal(size=(1, 96, 96)))[0])


@pytest.mark.parametrize("hidden", ["region", "nan", "masked"])
def test_hidden_pixels_are_no_source(hidden):
    bad = (COLUMNS > 50) | (np.random.default_rng(0).random(ROWS.shape) < 0.005)
    example = np.where(bad, np.nan if hidden == "nan" else 1e6, WEAVE)
    example = np.ma.array(example, mask=bad) if hidden == "masked" else example
    image = grown(example, (70, 70), region=~bad if hidden == "region" else None)
    assert 0 <= image.min() <= image.max() <= 200
    assert image.mean() == pytest.approx(WEAVE.mean(), rel=0.15)


def test_uneven_light_leaves_no_blotches():
    lit = np.random.default_rng(0).normal(size=(400, 400)) + np.linspace(0, 4, 400)
    means = grown(lit, (200, 200)).reshape(5, 40, 5, 40).mean((1, 3))
    assert means.std() < 0.2 * np.linspace(0, 4, 400).std()
    assert means.mean() == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("dtype", [bool, np.int16, np.uint64, np.float16])
def test_dtype_layout_and_constant_channels_are_kept(dtype):
    example = np.stack([WEAVE > 0, np.ones_like(WEAVE)]).astype(dtype)
    image = grown(example, (20, 70), channel_axis=0)
    assert (image.shape, image.dtype) == ((2, 20, 70), dtype)
    assert (image[1] == 1).all()
    assert image[0].min() == 0


def test_a_flat_example_stays_flat():
    assert (grown(np.full((30, 30), 0.1), (30, 30)) == 0.1).all()


def test_a_volume_agrees_with_its_parts():
    example = np.random.default_rng(0).normal(size=(14, 16, 18))
    whole = grown(example, (12, 12, 12))
    np.testing.assert_array_equal(grown(example, (4, 4, 4), origin=(8, 8, 8)), whole[8:, 8:, 8:])


def test_a_huge_example_is_sampled_and_pickles_small():
    example = da.random.default_rng(0).integers(0, 256, (20_000, 20_000), np.uint8, chunks=500)
    image = read_texture(example, (10**6, 10**6), lazy=True, method="patches", seed=1)
    image[:4, :4]
    assert len(pickle.dumps(image)) < 4e6


def test_small_reads_make_no_piece_twice(monkeypatch):
    made, piece = [], patchwork.Patchwork._piece
    monkeypatch.setattr(patchwork.Patchwork, "_piece", lambda *a: made.append(a[2]) or piece(*a))
    grown(GRAIN, (40, 40), chunks=8).compute(scheduler="synchronous")
    assert len(made) == len(set(made)) > 0


def test_every_level_of_a_pyramid_has_the_examples_mean():
    levels = pyramid(WEAVE, (20_000, 20_000), method="patches", seed=1)
    assert [len(level) for level in levels] == [20_000, 10_000, 5000, 2500, 1250, 625]
    for level in levels:
        assert level[:48, :48].mean() == pytest.approx(WEAVE.mean(), rel=0.1)


def test_progress_ends_full_and_can_cancel():
    calls = []
    grown(GRAIN, (40, 40), progress=lambda *call: calls.append(call))
    assert calls[-1][0] == calls[-1][1]

    def cancel(*_):
        calls.pop()
        if len(calls) < 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        grown(GRAIN, (10_000, 10_000), progress=cancel)


def test_what_has_no_patches_is_refused():
    model = gt.estimate(GRAIN)
    for source in (model, [model, model]):
        with pytest.raises(ValueError, match="a model holds no pixels"):
            grown(source, (8, 8))
    with pytest.raises(ValueError, match="weights mix models"):
        grown(GRAIN, (8, 8), weights=np.ones((1, 2, 2)))
    with pytest.raises(ValueError, match="too little to copy from: 36 whole patches"):
        grown(GRAIN[:12, :12], (8, 8))
    with pytest.raises(ValueError, match="off the pixel grid"):
        gt.synthesize_at(model, [[0, 0]], method="patches")
