import numpy as np
import pytest
from helpers import assert_law, dense_covariance, quick, rms, texture
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import napari_gausstex as gt
from napari_gausstex.learning.estimators import periodic_component
from napari_gausstex.synthesis.synthesize import pyramid

COLOUR = 100 + 20 * texture((64, 64), 3)
MODEL = gt.estimate(COLOUR)
TEXTON = gt.texton(COLOUR, 7, seed=0)


def patches(image, side, step):
    """Far-apart square patches of an image, one to a row."""
    corners = np.ndindex(len(image) // step, image.shape[1] // step)
    return np.array([image[y * step :, x * step :][:side, :side].ravel() for y, x in corners])


@pytest.mark.parametrize(
    ("model", "method", "step"),
    [(MODEL, "gaussian", 30), (TEXTON, "gaussian", 10), (TEXTON, "spot_noise", 10)],
)
def test_draws_have_the_models_mean_and_covariance(model, method, step):
    image = gt.synthesize(model, (25 * step, 25 * step), method=method, impacts=200, seed=0)
    pixels = np.argwhere(np.ones((3, 3)))
    assert_law(
        patches(image, 3, step), np.tile(model.mean, 9), dense_covariance(model, pixels, pixels)
    )


def test_spot_noise_tends_to_gaussian_as_campbells_theorem_says():
    model = gt.texton(texture((64, 64)), 7, seed=0)
    peakedness = 49 * (model.spot**4).sum() / (model.spot**2).sum() ** 2
    for impacts in (1, 4, 100):
        image = gt.synthesize(model, (700, 700), method="spot_noise", impacts=impacts, seed=0)
        assert stats.kurtosis(image, None) == pytest.approx(
            peakedness / impacts, rel=0.15, abs=0.05
        )
        assert image.var() == pytest.approx(model.covariance(0).item(), rel=0.05)


def test_random_phase_keeps_the_modulus_of_the_periodic_component():
    image = gt.synthesize(COLOUR, (64, 64), method="random_phase", seed=0)
    periodic = periodic_component(COLOUR.transpose(2, 0, 1), 2)
    moduli = [abs(np.fft.fft2(x)) for x in (image.transpose(2, 0, 1), periodic)]
    np.testing.assert_allclose(*moduli, rtol=1e-6, atol=1e-6)
    assert abs(np.corrcoef(image.ravel(), COLOUR.ravel())[0, 1]) < 0.2


@pytest.mark.parametrize("shape", [(40, 50), (150, 131)])
@pytest.mark.parametrize("source", [COLOUR, MODEL])
def test_random_phase_works_at_other_sizes(source, shape):
    image = gt.synthesize(source, shape, method="random_phase", seed=0)
    assert image.shape == (*shape, 3)
    assert image.std() == pytest.approx(20, rel=0.15)


def test_the_periodic_component_keeps_the_mean_and_the_inner_laplacian():
    image = texture((20, 31)) + np.arange(31)
    periodic = periodic_component(image, 2)
    wrapped = sum(np.roll(periodic, step, axis) - periodic for step in (1, -1) for axis in (0, 1))
    edged = np.pad(image, 1, mode="edge")
    inner = edged[2:, 1:-1] + edged[:-2, 1:-1] + edged[1:-1, 2:] + edged[1:-1, :-2] - 4 * image
    np.testing.assert_allclose(wrapped, inner, atol=1e-10)
    assert periodic.mean() == pytest.approx(image.mean())


@quick
@given(
    st.sampled_from(["gaussian", "spot_noise"]),
    st.integers(20, 70),
    st.tuples(st.integers(-150, 0), st.integers(-150, 0)),
    st.sampled_from([{}, {"histogram": True}, {"tileable": True}]),
)
def test_chunks_change_nothing(method, chunks, origin, options):
    options = {"method": method, "origin": origin, "seed": 4, **options}
    lazy = gt.synthesize(TEXTON, (70, 90), chunks=chunks, **options)
    assert lazy.chunksize == (chunks, chunks, 3)
    np.testing.assert_allclose(lazy, gt.synthesize(TEXTON, (70, 90), **options), atol=1e-9)


@pytest.mark.parametrize("method", ["gaussian", "spot_noise"])
def test_a_pixel_depends_on_its_position_alone(method):
    whole = gt.synthesize(TEXTON, (2100, 60), method=method, origin=(-2000, -30), seed=1)
    part = gt.synthesize(TEXTON, (90, 20), method=method, seed=1)
    np.testing.assert_allclose(whole[2000:2090, 30:50], part, atol=1e-9)


def test_lazy_names_follow_the_model_and_the_seed():
    calls = [(MODEL, 0), (MODEL, 1), (TEXTON, 0)]
    assert len({gt.synthesize(m, (9, 9), chunks=4, seed=s).name for m, s in calls}) == 3


@pytest.mark.parametrize("method", ["gaussian", "spot_noise"])
@pytest.mark.parametrize("source", [MODEL, TEXTON])
def test_a_tile_wraps_without_a_seam(source, method):
    tile = gt.synthesize(source, (41, 300), method=method, tileable=True, seed=0)
    moved = gt.synthesize(source, (41, 300), method=method, tileable=True, origin=(20, -7), seed=0)
    np.testing.assert_allclose(moved, np.roll(tile, (-20, 7), (0, 1)), atol=1e-9)
    assert rms(tile[0] - tile[-1]) == pytest.approx(rms(np.diff(tile, axis=0)), rel=0.35)


@pytest.mark.parametrize("method", ["gaussian", "spot_noise", "random_phase"])
def test_the_examples_dtype_and_channel_axis_carry_through_also_for_volumes(method):
    example = np.moveaxis(1000 + 50 * texture((20, 20, 20), 2), -1, 0).astype(np.uint16)
    volume = gt.synthesize(example, (24, 30, 36), method=method, channel_axis=0, seed=0)
    assert (volume.shape, volume.dtype) == ((2, 24, 30, 36), np.uint16)
    assert volume.std() == pytest.approx(50, rel=0.15)


@pytest.mark.parametrize("method", ["gaussian", "spot_noise", "random_phase"])
def test_a_flat_example_gives_a_flat_texture(method):
    assert (gt.synthesize(np.full((9, 9), 7, np.uint8), (12, 12), method=method) == 7).all()


def test_the_histogram_and_the_mean_of_counts_are_kept():
    counts = np.random.default_rng(0).poisson(0.3, (128, 128)).astype(np.uint8)
    plain, ranked = (gt.synthesize(counts, (256, 256), histogram=h, seed=0) for h in (False, True))
    assert plain.mean() == pytest.approx(counts.mean(), abs=0.012)
    shares = [np.bincount(x.ravel(), minlength=9) / x.size for x in (ranked, counts)]
    np.testing.assert_allclose(*shares, atol=0.01)


@pytest.mark.parametrize("method", ["gaussian", "spot_noise"])
def test_weights_move_the_texture_from_one_model_to_another_at_full_contrast(method):
    other = gt.texton(10 + 20 * texture((64, 64), 3, sigma=0.5), 7, seed=1)
    options = {"method": method, "seed": 0}
    image = gt.synthesize([TEXTON, other], (400, 200), weights=[[0, 0, 0.5, 1, 1]], **options)
    for model, side in ((TEXTON, np.s_[:, :60]), (other, np.s_[:, 140:])):
        np.testing.assert_allclose(
            image[side], gt.synthesize(model, (400, 200), **options)[side], atol=0.3
        )
    assert image[:, 95:105].std(0).mean() == pytest.approx(20, rel=0.1)
    assert image[:, 95:105].mean() == pytest.approx(55, abs=3)


def test_values_between_pixels_follow_the_texture():
    model = gt.estimate(texture((96, 96), sigma=3))
    image = gt.synthesize(model, (40, 600), method="spot_noise", origin=(-20, -300), seed=2)
    grid = np.moveaxis(np.indices(image.shape), 0, -1) - (20, 300)
    np.testing.assert_allclose(gt.synthesize_at(model, grid, seed=2), image, atol=1e-9)
    between = gt.synthesize_at(model, grid[:, :-1] + (0, 0.5), seed=2)
    assert rms(between - (image[:, 1:] + image[:, :-1]) / 2) < 0.5 * rms(np.diff(image))
    assert between.std() == pytest.approx(image.std(), rel=0.03)


def test_coarse_levels_have_the_law_of_the_binned_texture():
    levels = pyramid(gt.estimate(texture((96, 96), sigma=2)), (4100, 100_000), seed=0)
    assert [level.shape for level in levels[:3]] == [
        (4100, 100_000),
        (2050, 50_000),
        (1025, 25_000),
    ]
    assert max(levels[-1].shape) <= 1024
    binned = levels[0][:1200, :1200].reshape(300, 4, 300, 4).mean((1, 3))
    coarse = levels[2][:300, :300]
    for measure in (np.std, lambda x: rms(np.diff(x))):
        assert measure(coarse) == pytest.approx(measure(binned), rel=0.04)
    np.testing.assert_allclose(levels[0][-1, 20:4:-3], levels[0][4099:, :21][0, 20:4:-3], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": (10**6, 10**6)}, "chunks="),
        ({"method": "random_phase", "chunks": 4}, "cannot be tiled"),
        ({"shape": (8, 8, 3)}, "Leave the channels out"),
        ({"shape": 8}, "shape must be"),
        ({"shape": (8, 0)}, "shape must be"),
        ({"chunks": 0}, "chunks must be"),
        ({"shape": (10**7, 10**7), "chunks": 8}, "larger ones"),
        ({"impacts": 0}, "more than 0"),
        ({"origin": (1,)}, "origin must be"),
        ({"region": np.ones((4, 4))}, "learnt already"),
        ({"weights": -np.ones((1, 2, 2))}, "not negative"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        gt.synthesize(MODEL, **{"shape": (8, 8)} | options)
