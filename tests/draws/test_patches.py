import numpy as np
import pytest
from helpers import dense_conditional, disc, quick, ring, texture
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_gausstex.draws.patches import kernels
from napari_gausstex.draws.patches.draw import Drawer, Effort
from napari_gausstex.draws.patches.levels import Level
from napari_gausstex.draws.patches.shifts import shifter
from napari_gausstex.draws.patches.sources import TURNED, Sources
from napari_gausstex.kriging.seams import Seam
from napari_gausstex.models.texture_model import TextureModel
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood


def problem(image, holes):
    values = np.where(holes, 0, image)[None]
    sources = Sources(values[:, None], ~holes[None], np.zeros((1, holes.ndim), int), surrounds=True)
    return Neighbourhood(Box.whole(holes.shape), values, ~holes, holes), sources


@quick
@given(st.integers(9, 40), st.integers(9, 40), st.integers(1, 3), st.integers(0, 99))
def test_every_whole_patch_of_the_atlas_is_a_usable_patch_of_a_sheet(rows, columns, sheets, seed):
    generator = np.random.default_rng(seed)
    values = generator.random((1, sheets, rows, columns))
    usable = generator.random((sheets, rows, columns)) > 0.01
    sources = Sources(values, usable, np.zeros((sheets, 2), int))
    atlas = sources.atlas(0)
    pixels = (atlas.centres[:, None, None] + atlas.rows[:, None] + np.arange(7)).ravel()
    where = sources.locate(pixels)
    assert usable[where].all()
    expected = (values[0][where] - sources.features.mean) * sources.features.mixing.item()
    np.testing.assert_allclose(atlas.pixels[3 * pixels], expected, atol=1e-5)
    assert sources.count == ndimage.minimum_filter(usable, (1, 7, 7), mode="constant").sum()


@pytest.mark.parametrize("shape", [(30, 34), (14, 15, 16)])
def test_the_compiled_vote_is_the_mean_over_the_covering_patches(shape):
    near, sources = problem(texture(shape), disc(shape, 2.5))
    level, atlas = Level.finest(near, sources, 7, 1), sources.atlas(0)
    matches, target = np.full(level.holes.size, -1), level.target()
    matches[level.centres] = np.random.default_rng(0).choice(atlas.centres, len(level.centres))
    kernels.vote(target, atlas, matches, np.flatnonzero(level.holes))
    sheets = atlas.pixels.reshape(*sources.shape(0), -1)
    votes, radius = np.zeros(level.pixels.shape), atlas.side // 2
    for centre in level.centres:
        copy, *place = np.unravel_index(matches[centre], sources.shape(0))
        here, there = (
            tuple(slice(n - radius, n + radius + 1) for n in middle)
            for middle in (np.unravel_index(centre, level.holes.shape), place)
        )
        votes[here] += sheets[copy][there] / atlas.side ** len(shape)
    voted = target.pixels.reshape(votes.shape)
    np.testing.assert_allclose(voted[level.holes], votes[level.holes], atol=1e-5)


def test_a_search_with_many_tries_finds_the_patch_that_an_exhaustive_one_does():
    near, sources = problem(texture((24, 24)), disc((24, 24), 1))
    level, atlas = Level.finest(near, sources, 7, 1), sources.atlas(0)
    target, centre = level.target(blank=True), np.flatnonzero(level.holes)
    matches = np.full(level.holes.size, -1)
    cost = kernels.search(target, atlas, matches, centre, 100_000, False, 0)
    ours = (centre + target.rows[:, None] + np.arange(7)).ravel()
    theirs = (atlas.centres[:, None, None] + atlas.rows[:, None] + np.arange(7)).reshape(-1, 49)
    gaps = target.pixels.reshape(-1, 3)[ours] - atlas.pixels.reshape(-1, 3)[theirs]
    costs = (target.weights.reshape(-1, 3)[ours] * gaps**2).sum((1, 2))
    costs *= np.where(atlas.centres < atlas.upright, 1, TURNED)
    assert matches[centre] == atlas.centres[costs.argmin()]
    assert cost == pytest.approx(costs.min(), rel=1e-4)


def test_the_best_shift_is_the_twin_of_the_holes_surroundings():
    image = texture((64, 100))
    image[8:44, 58:94] = image[20:56, 6:42]
    near, sources = problem(image, disc(image.shape, 6, (38, 24)))
    level = Level.finest(near, sources, 7, 1)
    (places,) = shifter(level, 1, turned=True)(np.random.default_rng(0))
    moved = np.subtract(
        sources.locate(places)[1:], np.unravel_index(level.centres, level.holes.shape)
    )
    assert (moved.T + 7 == (-12, 52)).all()


def test_the_seam_is_removed_by_dense_kriging_of_the_light_and_of_the_detail():
    holes = disc((48, 48), 6)
    near, sources = problem(texture((48, 48)), holes)
    drawn, seam = Drawer.of(near, sources, Effort())(np.random.default_rng(0)), Seam(near)
    residual, seen = (near.values - drawn.values)[0], ring(holes, 2)
    usual = residual.clip(*np.array([-2, 2]) * np.median(abs(residual[seen])))
    kriged = sum(
        dense_conditional(TextureModel(conditioning.model), part, holes, seen)[0]
        for conditioning, part in ((seam.light, usual), (seam.detail, residual - usual))
    )
    values = seam.removed(drawn)[0]
    np.testing.assert_allclose((values - drawn.values)[0][holes], kriged, atol=1e-6)
    np.testing.assert_allclose(values[0][seen], near.values[0][seen], atol=1e-6)
