import re
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import rms, texture

import napari_gausstex as gt
from napari_gausstex.models.model import Model
from napari_gausstex.upscaling.variants import by_channel


def test_all_of_a_large_reference_is_used():
    reference = np.zeros((1400, 1400))
    reference[700:, 700:] = texture((700, 700))
    small = texture((16, 16))
    big = gt.upscale(small, 2, reference=reference, blur="box", variant="paper", seed=0)
    assert rms(big.innovation) > 0.05
    np.testing.assert_allclose(big.result.reshape(16, 2, 16, 2).mean((1, 3)), small, atol=1e-6)


def test_a_stack_of_references_is_not_cut_short_in_silence():
    references, small = texture((2, 24, 24)), texture((12, 12))
    options = {"variant": "paper", "seed": 0}
    with pytest.warns(gt.GausstexWarning, match="only one plane"):
        stacked = gt.upscale(small, 2, reference=references, **options)
    first = gt.upscale(small, 2, reference=references[0], **options)
    np.testing.assert_array_equal(stacked.result, first.result)


def test_a_given_model_is_kriged_in_red_green_and_blue():
    generator = np.random.default_rng(0)
    basis, root = generator.normal(size=(3, 3)), generator.normal(size=(3, 2, 5, 4))
    model = Model(np.arange(3.0), basis, root, np.array([0.5, 0.1, 2]))
    whole, small = gt.TextureModel(model), texture((8, 9), 3)
    same = gt.TextureModel(by_channel(model))
    np.testing.assert_allclose(same.covariance(5), whole.covariance(5), atol=1e-10)
    big = gt.upscale(small, 2, model=whole, variant="paper", seed=0)
    for channel in range(3):
        own = Model(model.mean[[channel]], basis[[channel]], root, model.nugget)
        alone = Model(own.mean, np.eye(1), by_channel(own).root, np.zeros(1))
        grey = gt.upscale(small[..., channel], 2, model=gt.TextureModel(alone), periodic=True)
        np.testing.assert_allclose(big.kriging[..., channel], grey.kriging, atol=1e-6)


def test_the_iterative_variant_takes_its_steps_and_reports_what_is_left():
    small = texture((12, 12))
    options = {"reference": texture((24, 24), sigma=1.5), "blur": "box", "seed": 0}
    with pytest.warns(gt.GausstexWarning, match="residual"):
        few, more = (
            gt.upscale(small, 2, variant="paper_iterative", iterations=n, **options)
            for n in (3, 40)
        )
    assert (few.report.iterations, more.report.iterations) == (3, 40)
    for big in (few, more):
        left = rms(big.kriging.reshape(12, 2, 12, 2).mean((1, 3)) - small) / small.std()
        assert left <= big.report.residual * (1 + 1e-6)
    assert more.report.residual < few.report.residual < 1


@pytest.mark.parametrize(
    ("variant", "iterations", "cause"),
    [("paper", 10, "iterations belongs"), ("paper_iterative", 0, "1 or more")],
)
def test_steps_that_mean_nothing_are_refused(variant, iterations, cause):
    image = texture((8, 8))
    with pytest.raises(ValueError, match=cause):
        gt.upscale(image, 2, reference=image, variant=variant, iterations=iterations)


def test_the_command_line_sets_the_steps_and_prints_the_residual(gausstex):
    np.save("small.npy", texture((12, 12)))
    np.save("sharp.npy", texture((24, 24)))
    line = "upscale small.npy --factor 2 --reference sharp.npy --variant paper_iterative -o big.npy"
    done = gausstex(*line.split(), "--iterations", "7")
    assert done.exit_code == 0, done.output
    assert re.search(r"residual 0\.\d+ after 7 steps", done.output)


def test_a_plane_of_a_stack_of_references_must_fit_in_memory(monkeypatch):
    references, small = texture((3, 200, 200)), texture((8, 8))
    options = {"reference": references, "variant": "paper", "seed": 0}
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=10**7))
    with pytest.warns(gt.GausstexWarning, match="only one plane"):
        gt.upscale(small, 2, **options)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=10**6))
    with pytest.raises(ValueError, match="Crop the example"):
        gt.upscale(small, 2, **options)
