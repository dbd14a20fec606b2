import numpy as np
import pytest
from helpers import assert_law, dense_conditional, disc, lattice, rms, texture
from scipy import ndimage

import napari_gausstex as gt


def weave(shape, seed=0):
    """Two plane waves, of periods 8 and 5, under a little noise."""
    rows, columns = np.indices(shape)
    slanted = np.sin(np.pi / 6) * rows + np.cos(np.pi / 6) * columns
    waves = 3 * np.cos(2 * np.pi * slanted / 8) + 2 * np.cos(2 * np.pi * rows / 5 + 1)
    return 50 + waves + np.random.default_rng(seed).normal(0, 0.5, shape)


@pytest.fixture(scope="module")
def woven():
    return gt.fit_kernel(weave((64, 64)), components=8, seed=0)


def test_the_parameters_read_in_the_datas_units(woven):
    first, second = woven.components[:2]
    assert (first.period, first.direction) == pytest.approx((8, 30), rel=0.01)
    assert (second.period, second.direction) == pytest.approx((5, 90), rel=0.01)
    assert first.weight > second.weight > 0.3
    assert woven.noise[0] == pytest.approx(0.5, rel=0.15)


def test_a_known_spectrum_is_recovered_from_its_own_draw():
    lags = np.arange(-40, 41)
    root = np.outer(
        np.exp(-((lags / 6) ** 2)), np.exp(-((lags / 10) ** 2)) * np.cos(2 * np.pi * lags / 7)
    )
    noise = np.random.default_rng(0).standard_normal((2, 256, 256))
    draw = (
        ndimage.convolve(noise[0], root[22:-22, 14:-14] / np.linalg.norm(root), mode="wrap")
        + 0.3 * noise[1]
    )
    model = gt.fit_kernel(draw, components=3, seed=0)
    term = model.components[0]
    assert term.period == pytest.approx(7, rel=0.02)
    assert (term.weight, *term.length) == pytest.approx((1, 6, 10), rel=0.15)
    truth = np.outer(
        np.exp(-((lags / 6) ** 2) / 2),
        np.exp(-((lags / 10) ** 2) / 2) * np.cos(2 * np.pi * lags / 7),
    )
    truth[40, 40] += 0.09
    np.testing.assert_allclose(model.covariance(40)[..., 0, 0], truth, atol=0.15)


@pytest.mark.parametrize(
    "kernel", ["squared_exponential", "matern", "matern52", "rational_quadratic"]
)
def test_smooth_kernels_find_a_length_for_each_axis(kernel):
    noise = np.random.default_rng(0).standard_normal((2, 96, 96))
    smooth = ndimage.gaussian_filter(noise[0], (1.5, 3))
    image = smooth / smooth.std() + 0.3 * noise[1]
    model = gt.fit_kernel(image, ~disc((96, 96), 20), kernel=kernel)
    ((down, across),) = (term.length for term in model.components)
    assert across / down == pytest.approx(2, rel=0.15)
    steps = 2 * (model.covariance(1)[1, 1] - model.covariance(1)[0, 1]).item()
    assert steps == pytest.approx(np.mean(np.diff(image, axis=0) ** 2), rel=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"start": "spectrum"},
        {"kernel": "spectral_mixture_product"},
        {"variant": "paper", "components": 20},
    ],
)
def test_a_weave_continues_in_phase_from_a_thin_frame(options):
    image, mask = weave((40, 40)), np.pad(np.ones((24, 24), bool), 8)
    model = gt.fit_kernel(image * ~mask, ~mask, seed=0, **{"components": 10} | options)
    fill = gt.inpaint(image, mask, model=model, border=None, seed=0)
    assert rms((fill.kriging - image)[mask]) < 0.4 * image.std()
    assert fill.report.residual <= 1e-6


@pytest.mark.parametrize("cell", [[[21, 0.4], [0, 30]], [[19, 6], [-9, 22]]])
def test_long_periods_are_carried_better_than_by_the_thesiss_kernel(cell):
    image, mask = lattice((76, 76), cell), np.pad(np.ones((54, 54), bool), 11)

    def error(**options):
        model = gt.fit_kernel(image, ~mask, seed=0, **options)
        return rms((gt.inpaint(image, mask, model=model, border=None).kriging - image)[mask])

    assert error() < min(error(kernel="spectral_mixture_product"), 0.4 * image.std())


def test_a_slanted_pattern_gets_no_mirror_image_and_keeps_its_contrast(woven):
    image = weave((64, 64))
    table = woven.covariance(8)[..., 0, 0]
    assert table[8, 8] == pytest.approx(image.var(), rel=0.1)
    # The product over the axes has the same covariance at both of these lags.
    for (dy, dx), sign in (((4, -2), 1), ((4, 2), -1)):
        assert np.sign(table[8 + dy, 8 + dx]) == sign


def test_the_papers_variant_is_the_product_from_a_random_start():
    def fit(**options):
        return gt.fit_kernel(weave((12, 12)), components=2, variant="paper", seed=0, **options)

    default = fit()
    assert default.kernel == "spectral_mixture_product"
    assert default.components == fit(kernel=default.kernel, start="random").components
    assert default.components != fit(start="peaks").components


def test_the_same_seed_gives_the_same_fit_and_restarts_only_help():
    def fit(**options):
        return gt.fit_kernel(weave((24, 24)), components=3, start="random", **options)

    assert fit(seed=1).components == fit(seed=1).components != fit(seed=2).components
    assert fit(seed=1, restarts=2).log_likelihood >= fit(seed=1).log_likelihood


def test_colour_keeps_the_channels_correlations():
    image = np.dstack([texture((64, 64), 3) * [1, 10, 100], np.full((64, 64), 255)])
    model = gt.fit_kernel(image, components=6, seed=0)
    draw = gt.synthesize(model, (200, 200), seed=0)
    assert (draw[..., 3] == 255).all()
    correlations = [np.corrcoef(x[..., :3].reshape(-1, 3).T) for x in (draw, image)]
    np.testing.assert_allclose(*correlations, atol=0.06)


def test_posterior_draws_are_exact(woven):
    image, mask = weave((20, 20)), disc((20, 20), 2)
    draws = gt.inpaint(image, mask, model=woven, seed=0).draws(60)
    assert_law(draws[:, mask], *dense_conditional(woven, image, mask))


def test_a_long_reach_stays_right_in_tiles_windows_and_every_job(woven):
    whole = gt.synthesize(woven, (60, 300), seed=0)
    np.testing.assert_allclose(
        gt.synthesize(woven, (60, 300), chunks=100, seed=0), whole, atol=1e-9
    )
    truth = weave((40, 1300))
    mask = abs(np.indices(truth.shape)[0] - 20) < 8
    fill = gt.inpaint(truth, mask, model=woven, seed=0)
    assert fill.report.models["given"] > 1
    assert np.sqrt(((fill.result - truth) ** 2)[13:28].mean(0)).max() < 0.6 * truth.std()
    grown = gt.extend(truth[:, :60], ((0, 0), (0, 30)), model=woven, seed=0).result
    assert rms(grown - truth[:, :90]) < 0.3 * truth.std()
    small = truth[:, :60].reshape(20, 2, 30, 2).mean((1, 3))
    assert rms(gt.upscale(small, 2, model=woven, blur="box", seed=0).kriging - truth[:, :60]) < 0.5


def test_a_flat_image_has_no_components():
    assert gt.fit_kernel(np.ones((8, 8))).components == ()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kernel": "cosine"}, "kernel must be one of"),
        ({"variant": "paper", "kernel": "matern"}, "product over the axes"),
        ({"components": 0}, "components must be"),
        ({"variant": "paper", "kernel": "squared_exponential"}, "smaller region"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        gt.fit_kernel(texture((8, 400)), **options)
