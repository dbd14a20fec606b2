"""The choice of model, which all jobs share."""

from concurrent.futures import CancelledError

import numpy as np
import pytest
from napari.layers import Image, Labels
from numpy.testing import assert_allclose

import napari_gausstex as gt
from napari_gausstex import _samples, layers
from napari_gausstex.layers.reading import training
from napari_gausstex.learning import kinds

pytestmark = pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")

FITS = {
    "texton": lambda *example: gt.texton(example[0], region=example[1], seed=0),
    "matern": lambda *example: gt.fit_kernel(*example, kernel="matern", seed=0),
}


@pytest.fixture(autouse=True)
def no_kept_models(monkeypatch):
    monkeypatch.setattr(training, "_models", {})


@pytest.mark.parametrize("kind", FITS)
def test_each_job_uses_the_model_that_a_script_fits(grain, painted, kind):
    model, image, small = FITS[kind](grain, None), Image(grain), grain[:32:2, :32:2]
    options = {"model": kind, "seed": 1}
    made = layers.synthesize(image, (20, 20), **options)
    assert_allclose(made[0].data, gt.synthesize(model, (20, 20), seed=1))
    made = layers.upscale(Image(small), 2, reference=image, **options)
    assert_allclose(made[0].data, gt.upscale(small, 2, model=model, seed=1).result)
    made = layers.inpaint(Image(grain + 1), Labels(painted), example=image, **options)
    assert_allclose(made[0].data, gt.inpaint(grain + 1, painted, model=model, seed=1).result)
    assert made[0].metadata["gausstex"]["model"] == kind


@pytest.mark.parametrize("kind", FITS)
def test_holes_of_every_kind_are_left_out_of_the_fit(grain, kind):
    mask, region = np.zeros((2, *grain.shape), np.uint8)
    mask[20:24, 20:24], region[:, :40] = 1, 1
    grain[19:25, 20:24], grain[0, 0] = 1e6, -999
    options = {"grow": 1, "nodata": -999, "seed": 1}
    made = layers.inpaint(Image(grain), Labels(mask), region=Labels(region), model=kind, **options)
    region[19:25, 19:25] = region[:2, :2] = 0
    expected = gt.inpaint(grain, mask, model=FITS[kind](grain, region), **options)
    assert_allclose(made[0].data, expected.result)


def test_a_fit_is_kept_until_the_example_changes(grain, painted, monkeypatch):
    fits, fit = [], gt.fit_kernel
    monkeypatch.setattr(kinds, "fit_kernel", lambda *a, **k: fits.append(1) or fit(*a, **k))
    image, mask = Image(np.stack([grain, grain[::-1]])), Labels(painted)
    for seed in (1, 2):
        layers.inpaint(image, mask, model="matern", seed=seed)
    assert len(fits) == 1
    image.data[0, 0, 0] += 1
    layers.inpaint(image, mask, model="matern")
    assert len(fits) == 2


def test_a_fit_can_be_cancelled_and_leaves_nothing(grain, painted):
    def progress(done, total):
        if 1 < done < total:
            raise CancelledError

    with pytest.raises(CancelledError):
        layers.inpaint(Image(grain), Labels(painted), model="spectral_mixture", progress=progress)
    assert not training._models


@pytest.mark.parametrize("method", ["spot_noise", "random_phase"])
def test_every_method_of_synthesis_takes_the_model(grain, method):
    made = layers.synthesize(Image(grain), (40, 40), model="matern", method=method, seed=1)
    model = FITS["matern"](grain, None)
    if method == "spot_noise":
        model = gt.texton(model, seed=1)
    assert_allclose(made[0].data, gt.synthesize(model, (40, 40), method=method, seed=1))


def test_a_mixture_continues_the_cloths_weave():
    cloth = _samples.cloth()[0][0][:40]
    mask = np.zeros(cloth.shape, np.uint8)
    mask[8:32, 50:90] = 1
    result = layers.inpaint(Image(cloth), Labels(mask), model="spectral_mixture", seed=1)[0].data
    assert np.corrcoef(result[mask > 0], cloth[mask > 0])[0, 1] > 0.8


def test_bad_choices_are_explained(grain, painted):
    image, mask = Image(grain), Labels(painted)
    with pytest.raises(ValueError, match="model must be one of 'learnt'"):
        layers.inpaint(image, mask, model="cloth")
    with pytest.raises(ValueError, match="adjust the learnt model"):
        layers.inpaint(image, mask, model="texton", histogram=True)
    with pytest.raises(ValueError, match="No known pixel"):
        layers.inpaint(image, mask, region=Labels(painted), model="texton")
    with pytest.raises(ValueError, match="sharp reference"):
        layers.upscale(image, 2, model="matern")
    with pytest.raises(ValueError, match="not to a volume"):
        layers.synthesize(Image(np.ones((9, 9, 9))), (4, 4, 4), model="matern")
