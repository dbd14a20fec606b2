import dask.array as da
import numpy as np
import pytest
from matplotlib.colors import to_hex
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.utils.theme import get_theme
from numpy.testing import assert_allclose
from skimage import data

import napari_gausstex as gt
from napari_gausstex import layers
from napari_gausstex.layers import grid
from napari_gausstex.layers.reading import layer_slice


def test_the_model_is_that_of_the_known_pixels(grain, painted):
    model = gt.estimate(grain, painted == 0)
    grain[painted != 0] = 1e6
    covariance, spectrum, _ = layers.inspect_model(Image(grain), Labels(painted))
    assert_allclose(covariance.data, model.covariance(64)[..., 0, 0], atol=1e-9)
    assert np.mean(10 ** (spectrum.data / 10)) == pytest.approx(covariance.data[64, 64])


@pytest.mark.parametrize("shape", [(32, 32, 3), (32, 32, 4), (2, 32, 32)])
@pytest.mark.parametrize("spread", [0, 1])
def test_colour_stacks_and_flat_images_can_be_shown(shape, spread):
    viewer = ViewerModel()
    image = viewer.add_image(spread * np.random.default_rng(0).random(shape), rgb=shape[0] > 2)
    found = layers.inspect_model(image)
    layers.publish(viewer, found)
    assert all(np.isfinite(layer.data).all() for layer in viewer.layers[1:])
    assert len(viewer.layers) == 4


def test_a_pixels_weights_rebuild_its_best_guess(grain, painted):
    model, image = gt.estimate(grain), Image(grain[None], translate=(0, 5, 7))
    found = layers.inspect_pixel(
        image, Labels(painted, translate=(5, 7)), pixel=(19, 24), model=model
    )
    weights, fill = found.value["weights"], gt.inpaint(grain, painted, model=model, seed=0)
    assert found[0].translate.tolist() == [0, 5 + 15, 7 + 17]
    guess = model.mean + (weights * (grain - model.mean)[15:31, 17:35]).sum()
    assert guess == pytest.approx(fill.kriging[19, 24], abs=1e-3)
    assert found.value["conditional covariance"][1, 4] == pytest.approx(fill.variance[19, 24], 1e-3)


def test_a_border_pixel_replaces_a_holes_layers(grain, painted):
    viewer = ViewerModel()
    image, mask = viewer.add_image(grain, name="a"), viewer.add_labels(painted)
    for pixel in [(20, 22), (17, 22)]:
        layers.publish(viewer, layers.inspect_pixel(image, mask, pixel=pixel))
    assert [layer.name for layer in viewer.layers[2:]] == ["a influence"]
    for pixel, words in {(0, 0): "not on a hole's border", (99, 0): "not in the image"}.items():
        with pytest.raises(ValueError, match=words):
            layers.inspect_pixel(image, mask, pixel=pixel)


def test_a_large_layer_is_inspected_round_the_pixel(grain, painted, monkeypatch):
    options = {"pixel": (19, 24), "model": gt.estimate(grain)}
    whole = layers.inspect_pixel(Image(grain), Labels(painted), **options)
    monkeypatch.setattr(grid, "MOST_LOADED", 100)
    monkeypatch.setitem(layer_slice._PART_SIDE, 2, 32)
    part = layers.inspect_pixel(Image(da.from_array(grain)), Labels(painted), **options)
    assert_allclose(part[0].data, whole[0].data, atol=1e-4)
    assert_allclose(part[0].translate, whole[0].translate)


def test_bricks_fail_the_check():
    assert "does not suit" in layers.check(Image(data.brick()[:160, :160])).summary


def test_plots_follow_the_theme_and_are_saved_whole(grain, painted, tmp_path):
    image, mask = Image(grain), Labels(painted)
    for found in (layers.border_study(image, mask), layers.rank_models(image, kinds=["learnt"])):
        assert to_hex(found.plot("dark").get_facecolor()) == get_theme("dark").background.as_hex()
        found.save_plot(tmp_path / "a.svg", overwrite=True)
    with pytest.raises(FileExistsError):
        found.save_plot(tmp_path / "a.svg")
    with pytest.raises(ValueError, match="not supported"):
        found.save_plot(tmp_path / "a.doc")
    assert [path.name for path in tmp_path.iterdir()] == ["a.svg"]
