"""The patch method, from layers to layers."""

import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels
from numpy.testing import assert_array_equal
from skimage import data

import napari_gausstex as gt
from napari_gausstex import layers
from napari_gausstex.layers import grid
from napari_gausstex.layers.jobs import synthesize
from napari_gausstex.layers.outputs.pieces import pieces

WALL = data.brick()[:128, :128]
HOLE = np.pad(np.ones((20, 20), np.uint8), 54)
PATCHES = {"method": "patches", "seed": 1}


def roles(output):
    return [layer.metadata["gausstex"]["role"] for layer in output]


def test_a_piece_and_its_original_share_a_label():
    source = np.full((2, 6, 2), -1)
    source[0, :3] = [(1, 4), (1, 3), (1, 4)]
    labels, features = pieces(source, originals=True)
    assert_array_equal(labels, [[2, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 0]])
    assert {name: column.tolist() for name, column in features.items()} == {
        "index": [1, 2],
        "pixels": [2, 1],
        "row shift": [1, 1],
        "column shift": [2, 4],
    }
    assert not pieces(source, originals=False)[0][1].any()
    assert not pieces(np.full((3, 4, 5, 3), -1), originals=True)[0].any()


def test_the_source_layer_spells_out_the_librarys_map():
    image = Image(WALL, scale=(2, 3))
    output = layers.inpaint(image, Labels(HOLE, scale=(2, 3)), source=True, **PATCHES)
    assert roles(output) == ["result", "kriging", "innovation", "variance", "source"]
    expected, layer = gt.inpaint(WALL, HOLE, **PATCHES), output[-1]
    assert_array_equal(output[0].data, expected.result)
    assert_array_equal(layer.metadata["source"], expected.source)
    assert_array_equal(layer.scale, image.scale)
    shifts = layer.features.set_index("index").loc[layer.data[HOLE > 0]]
    origins = np.argwhere(HOLE) + shifts[["row shift", "column shift"]].to_numpy()
    assert_array_equal(origins, expected.source[HOLE > 0])
    assert layer.data[*origins.T].all()


@pytest.mark.parametrize("options", [{"plane": 1}, {"channel_axis": 0}, {}])
def test_the_source_layer_lies_on_the_result_of_a_stack(options):
    image = Image(np.stack([WALL, WALL.T]))
    result, source = layers.extend(
        image, 4, source=True, patch_variance=False, **PATCHES, **options
    )
    assert source.data.shape == result.data.shape
    assert_array_equal(source.translate, result.translate)
    assert source.data[:, :4].all()


def test_an_example_has_no_originals_on_the_image():
    options = {"example": Image(WALL.T), "source": True, "patch_variance": False}
    source = layers.inpaint(Image(WALL), Labels(HOLE), **options, **PATCHES)[-1]
    assert_array_equal(source.data > 0, HOLE > 0)


def test_the_variance_of_patches_can_be_left_out_and_stale_layers_go(monkeypatch):
    viewer = ViewerModel()
    image, mask = viewer.add_image(WALL, name="wall"), viewer.add_labels(HOLE)

    def published(**options):
        layers.publish(viewer, layers.inpaint(image, mask, patch_variance=False, **options))
        return roles(viewer.layers[2:])

    assert len(published(method="gaussian")) == 4
    for part in ("kriging", "innovation", "variance"):
        monkeypatch.delattr(gt.Result, part)
    for _ in range(2):
        assert published(source=True, **PATCHES) == ["result", "source"]
    assert published(**PATCHES) == ["result"]


def test_patches_by_blocks(monkeypatch):
    monkeypatch.setattr(grid, "MOST_LOADED", 100)
    image, mask = Image(da.from_array(WALL)), Labels(HOLE)
    (result,) = layers.inpaint(image, mask, patch_variance=False, **PATCHES)
    assert_array_equal(result.data, gt.inpaint(WALL, HOLE, **PATCHES).result)
    with pytest.raises(ValueError, match="no source layer"):
        layers.inpaint(image, mask, source=True)


@pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")
def test_a_pixel_is_inspected_in_the_gaussian_fill():
    wall, hole = data.brick()[:256, :256], np.pad(np.ones((24, 24), np.uint8), 116)
    assert "patches" in gt.inpaint(wall, hole, seed=0).report.models
    variance = gt.inpaint(wall, hole, method="gaussian", seed=0).variance[128, 128]
    found = layers.inspect_pixel(Image(wall), Labels(hole), pixel=(128, 128))
    assert f"standard deviation is {variance**0.5:.3g}" in found.summary


def test_patches_refuse_a_model_a_mix_and_an_endless_layer():
    with pytest.raises(ValueError, match="need no model"):
        layers.inpaint(Image(WALL), Labels(HOLE), model="matern", **PATCHES)
    for options in ({"model": "texton"}, {"second": Image(WALL)}):
        with pytest.raises(ValueError, match="from one image"):
            layers.synthesize(Image(WALL), (32, 32), **options, **PATCHES)
    with pytest.raises(ValueError, match="computed whole"):
        layers.synthesize(Image(WALL), (10**6, 10**6), **PATCHES)


def test_a_large_synthesis_is_finished_before_it_is_shown(monkeypatch):
    expected = gt.synthesize(WALL, (40, 60), **PATCHES)
    assert_array_equal(layers.synthesize(Image(WALL), (40, 60), **PATCHES)[0].data, expected)
    monkeypatch.setattr(synthesize, "_MAX_EAGER_PIXELS", 100)
    (layer,) = layers.synthesize(Image(WALL), (40, 60), **PATCHES)
    assert not isinstance(layer.data[0], da.Array)
    assert_array_equal(layer.data[0], expected)
