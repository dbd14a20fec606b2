"""Lazy input gives lazy output, with the pixels that the same input gives in memory."""

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from helpers import disc, texture

import napari_gausstex as gt
from napari_gausstex.fills.texture import Texture
from napari_gausstex.kriging import solvers

PARTS = ("result", "kriging", "innovation", "variance")


def assert_same(lazy, eager, parts=PARTS):
    arrays = [getattr(lazy, part) for part in parts]
    assert all(isinstance(array, da.Array) for array in arrays)
    for part, array, computed in zip(parts, arrays, dask.compute(*arrays), strict=True):
        assert array.dtype == computed.dtype == getattr(eager, part).dtype
        np.testing.assert_allclose(computed, getattr(eager, part), atol=1e-5)


def test_holes_that_cross_chunks_and_blocks_change_nothing():
    image = texture((50, 3200)).astype("f4") + np.linspace(0, 9, 3200, dtype="f4")
    mask = disc(image.shape, 9, (12, 2048))
    mask[44:47] = True
    mask[32, 2049] = True  # its ring lies in two blocks, and it in one
    lazy = gt.inpaint(da.from_array(image, (17, 300)), da.from_array(mask, (50, 999)), seed=0)
    eager = gt.inpaint(image, mask, seed=0)
    assert lazy.result.numblocks == (1, 2)
    assert_same(lazy, eager, PARTS[:2])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"grow": 2, "histogram": True},
        {"missing": "inner"},
        {"region": ~disc((40, 44), 15)},
        {"example": texture((30, 30), 3)},
        {"model": gt.estimate(texture((30, 30), 3))},
    ],
)
def test_a_colour_stack_in_zarr_gives_the_same_fill(options):
    stack, mask = np.stack([texture((40, 44), 3, seed=seed) for seed in (0, 1)]), disc((40, 44), 4)
    stack[1, :3, :9] = stack[1, 30, 30] = np.nan
    stored = zarr.create_array({}, data=stack, chunks=(1, 16, 16, 2))
    lazy, eager = (gt.inpaint(x, mask, seed=0, **options) for x in (stored, stack))
    assert_same(lazy, eager)
    assert_same(lazy.resample(5), eager.resample(5), PARTS[:1])
    assert (lazy.report.models, lazy.variance_error) == (eager.report.models, 0)


def test_nothing_is_read_until_asked_and_then_only_what_is_needed():
    read = []

    def plane(block_id=None):
        read.append(block_id)
        return texture((32, 32))[None]

    stack = da.map_blocks(plane, chunks=((1,) * 50, 32, 32), meta=np.empty((0, 0, 0)))
    fill = gt.inpaint(stack, disc((32, 32), 3), seed=0)
    assert not read
    fill.result[7].compute()
    assert read == [(7, 0, 0)]


def test_a_mosaic_far_larger_than_memory_can_be_looked_at():
    shape = (100_000, 100_000)
    image = da.random.default_rng(0).standard_normal(shape, chunks=1000, dtype="f4")
    mask = da.zeros(shape, dtype=bool, chunks=1000)
    mask[50_000:50_020, 70_000:70_020] = True
    window = np.s_[49_990:50_030, 69_990:70_030]
    filled, given, hole = dask.compute(
        gt.inpaint(image, mask, seed=0).result[window], image[window], mask[window]
    )
    np.testing.assert_array_equal(filled != given, hole)
    assert filled[hole].std() == pytest.approx(1, abs=0.15)


def test_masked_dask_arrays_and_growing_canvases_work():
    image, mask = texture((40, 40)), disc((40, 40), 4)
    masked = np.ma.masked_array(image, mask)
    assert_same(
        gt.inpaint(da.from_array(masked, 16, asarray=False), seed=0), gt.inpaint(masked, seed=0)
    )
    assert_same(gt.extend(da.from_array(image, 16), 5, seed=0), gt.extend(image, 5, seed=0))


def test_upscaling_in_blocks_gives_the_same_pixels():
    small, reference = texture((6, 520)), texture((64, 64), sigma=3)
    lazy, eager = (
        gt.upscale(x, 8, reference=reference, seed=0) for x in (da.from_array(small, 50), small)
    )
    assert lazy.result.numblocks == (1, 3)
    assert_same(lazy, eager, PARTS[:2])


def test_many_lazy_draws_are_learnt_and_factorised_once(monkeypatch):
    learnt, factors = [], []
    learn, factor = Texture.learn, solvers.Factor
    monkeypatch.setattr(Texture, "learn", lambda *a, **k: learnt.append(1) or learn(*a, **k))
    monkeypatch.setattr(solvers, "Factor", lambda matrix: factors.append(1) or factor(matrix))
    image, mask = texture((48, 48)), disc((48, 48), 9)
    gt.inpaint(image, mask, seed=3).compute_variance()
    once = len(learnt), len(factors)  # the fill's, and its trials'
    draws = gt.inpaint(da.from_array(image), mask, seed=3).draws(10).compute(scheduler="sync")
    assert (len(learnt), len(factors)) == (2 * once[0], 2 * once[1])
    np.testing.assert_allclose(draws, gt.inpaint(image, mask, seed=3).draws(10), atol=1e-5)
