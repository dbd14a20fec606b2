"""Images that wrap round."""

import dask.array as da
import numpy as np
import pytest
from helpers import rms, texture
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.inpainting import split
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.torus import Torus
from napari_gausstex.tiling.windows import Grid, hole_windows

pytestmark = pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")
SHAPE = (70, 90)


def tile(shape=SHAPE, sigma=2.5, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    smooth = ndimage.gaussian_filter(noise, sigma, mode="wrap")
    return smooth / smooth.std()


def from_joins(shape=SHAPE):
    """Along each axis, each pixel's distance from the join."""
    return [np.minimum(x, n - 1 - x) for x, n in zip(np.indices(shape), shape, strict=True)]


def corner(radius, shape=SHAPE):
    return sum(x**2 for x in from_joins(shape)) < radius**2


def step_at_join(image, holes, axis):
    """In units of the usual step in the holes."""
    steps = (image - np.roll(image, 1, axis)).swapaxes(0, axis)
    inside = holes.swapaxes(0, axis)
    return rms(steps[0][inside[0]]) / rms(steps[1:][inside[1:]])


Y, X = from_joins()
HOLES = {"corner": corner(14), "band": Y < 7, "cross": (Y < 7) | (X < 7)}


@pytest.mark.parametrize("shape", [(1, 2), (3, 7), (13, 30), (41, 5)])
@pytest.mark.parametrize("share", [0.02, 0.1, 1])
def test_each_hole_is_laid_once(shape, share):
    grid, whole = Grid(cell=12, fade=4, margin=2, link=1), Box.whole(shape)
    holes, torus = np.random.default_rng(0).random(shape) < share, Torus.round(whole, (True, True))
    held, total = whole.grown(grid.halo), np.zeros(shape)
    repeated = torus.read(lambda box: holes[box.within(whole)], held)
    np.testing.assert_array_equal(repeated, np.pad(holes, grid.halo, "wrap"))
    for window in hole_windows(repeated, held, held, torus, grid):
        _, place, weight = window.placed(whole)
        total[place] += 1 if weight is None else weight
    np.testing.assert_allclose(total, holes)


@pytest.mark.parametrize("method", ["gaussian", "patches"])
@pytest.mark.parametrize("name", HOLES)
def test_a_repaired_tile_still_tiles(method, name):
    image, holes = tile(), HOLES[name]
    fill = gt.inpaint(np.where(holes, np.nan, image), periodic=True, method=method, seed=1)
    np.testing.assert_array_equal(fill.result[~holes], image[~holes])
    assert max(step_at_join(fill.result, holes, axis) for axis in (0, 1)) < 1.6
    if method == "patches":
        assert fill.source[holes].min() >= 0
        assert not holes[tuple(fill.source[holes].T)].any()


def test_a_thin_line_is_drawn_across_the_join():
    image, holes = tile(), abs(np.indices(SHAPE)[0] - 30) < 3
    fill = gt.inpaint(image, holes, periodic=(False, True), seed=1)
    assert set(fill.report.methods) == {"gaussian: a small or thin hole"}
    line = (fill.draws(40) - fill.kriging)[:, 30]
    assert np.corrcoef(line[:, 0], line[:, -1])[0, 1] > 0.6


@pytest.mark.parametrize("name", HOLES)
def test_a_given_model_is_solved_as_on_the_torus(name):
    shape = (48, 56)
    y, x = from_joins(shape)
    holes = {"corner": corner(5, shape), "band": y < 2, "cross": (y < 2) | (x < 2)}[name]
    image, model = texture(shape), gt.estimate(texture((96, 96), seed=1))
    lags, folded = np.arange(-100, 101), np.zeros(shape)
    np.add.at(folded, np.ix_(lags % shape[0], lags % shape[1]), model.covariance(100)[..., 0, 0])
    seen = ndimage.maximum_filter(holes, 7, mode="wrap") & ~holes

    def covariance(rows, columns):
        return folded[tuple((np.argwhere(rows)[:, None] - np.argwhere(columns)).T)].T

    weights = np.linalg.solve(covariance(seen, seen), covariance(seen, holes)).T
    law = covariance(holes, holes) - weights @ covariance(seen, holes)
    fill = gt.inpaint(image, holes, model=model, periodic=True, seed=1)
    mean = model.mean + weights @ (image[seen] - model.mean)
    assert rms(fill.kriging[holes] - mean) < 1e-4
    np.testing.assert_allclose(fill.variance[holes], law.diagonal(), 1e-4)
    white = np.linalg.solve(np.linalg.cholesky(law), (fill.draws(30)[:, holes] - mean).T)
    assert abs((white**2).mean() - 1) < 4 * np.sqrt(2 / white.size)


@pytest.mark.parametrize("method", ["auto", "patches"])
def test_blocks_never_change_the_answer(monkeypatch, method):
    monkeypatch.setitem(split._BLOCK, 2, 256)
    image = tile(shape := (44, 790))
    holes = corner(7, shape)
    if method == "auto":
        holes |= np.random.default_rng(0).random(shape) < 0.01
        holes[18:28] = True
    options = {"periodic": True, "method": method, "grow": 1, "seed": 1}
    lazy = gt.inpaint(da.from_array(image, (20, 300)), holes, **options).result
    assert lazy.numblocks == (1, 3)
    np.testing.assert_allclose(lazy, gt.inpaint(image, holes, **options).result, atol=1e-9)


def test_the_join_is_no_edge():
    image = tile()
    image[30:34, :3] = image[30:34, -3:] = image[0, 40] = image[-1, 50] = np.nan

    def kept(**options):
        return np.isnan(gt.inpaint(image, periodic=(False, True), **options).result).sum()

    assert (kept(missing="inner"), kept(max_hole=23), kept(max_hole=24)) == (2, 24, 0)
    grown = gt.inpaint(tile(), (Y == 0) & (np.indices(SHAPE)[1] == 0), grow=1, periodic=True)
    assert (grown.result != tile())[np.ix_([-2, -1, 0, 1], [-1, 0, 1])].all()


def test_a_sum_across_the_join_has_its_error_bar():
    holes = corner(6)
    fill = gt.inpaint(tile(), holes, periodic=True, seed=1)
    table = fill.measure(holes, 10)
    assert table["filled"] == holes.sum()
    np.testing.assert_allclose(table["sum"], fill.kriging[holes].sum())
    np.testing.assert_allclose(table["sum_std"], fill.draws(10)[:, holes].sum(1).std(ddof=1))


def test_classes_vote_across_the_join():
    classes, holes = np.zeros(SHAPE, np.uint8), np.zeros(SHAPE, bool)
    classes[:, -20:], holes[20:40, :4] = 1, True
    result = gt.inpaint(classes, holes, categorical=True, periodic=True).kriging
    assert result[30, :4].tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize("lazily", [np.asarray, da.from_array])
def test_other_planes_and_guides_wrap_too(lazily):
    image, holes = tile(), corner(9)
    stack = image + 0.05 * np.random.default_rng(1).normal(size=(3, *SHAPE))
    marks = np.stack([0 * holes, holes, 0 * holes])
    beside = gt.inpaint(lazily(stack), marks, along=0, periodic=True, seed=1).result[1]
    guided = gt.inpaint(lazily(stack[1]), holes, guides=[image], periodic=True, seed=1).result
    assert max(rms((np.asarray(x) - image)[holes]) for x in (beside, guided)) < 0.15


def test_a_volume_wraps():
    volume, holes = tile((16, 24, 24), 1.5), corner(4, (16, 24, 24))
    fill = gt.inpaint(volume, holes, spatial_dims=3, periodic=(True, False, True), seed=1)
    assert max(step_at_join(fill.result, holes, axis) for axis in (0, 2)) < 1.6


def test_what_cannot_wrap_is_refused():
    for periodic in ("x", 1, (True,), (0, 1)):
        with pytest.raises(ValueError, match="periodic must be"):
            gt.inpaint(tile(), corner(3), periodic=periodic)
    with pytest.raises(ValueError, match="does not wrap"):
        gt.inpaint(tile(), corner(3), periodic=True, border=None)
    with pytest.raises(ValueError, match="no edge to continue"):
        gt.extend(tile(), 4, periodic=(False, True))
    grown = gt.extend(tile(), ((0, 6), (0, 0)), periodic=(False, True), seed=1).result
    assert step_at_join(grown[-6:], np.ones((6, 90), bool), 1) < 1.6
