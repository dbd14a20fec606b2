import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_gausstex as gt
from napari_gausstex import layers


@pytest.fixture
def cells(viewer, widget, painted):
    labels = np.full(painted.shape, 5)
    labels[:3] = 2
    widget.method.value, widget.seed.value = "gaussian", 1
    layer = viewer.add_labels(labels, name="=cells")
    widget.mask.value, widget.measuring.objects.value = viewer.layers["hole"], layer
    return layer


def test_the_table_joins_the_users_features_and_is_saved(
    widget, cells, grain, painted, finish, tmp_path
):
    cells.features = {"index": [9, 5], "mean": ["far", "near"]}
    for _ in range(2):
        widget.measuring.measure()
        finish(widget)
    expected = gt.inpaint(grain, painted, method="gaussian", seed=1).measure(cells.data)
    features = cells.features
    assert features["index"].tolist() == [2, 5, 9]
    assert features["mean"].tolist()[1:] == ["near", "far"]
    assert features.shape[1] == 2 + len(expected)
    assert_allclose(features["gausstex_mean"][:2], expected["mean"])
    assert_allclose(features["sum_std"][:2], expected["sum_std"])
    widget.measuring.save(tmp_path / "t")
    finish(widget)
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert (rows[1]["labels"], rows[1]["mean"]) == ("'=cells", "near")
    assert float(rows[1]["sum"]) == features["sum"][1]


def test_earlier_fills_count_as_holes(viewer, widget, cells, painted, finish):
    widget.run()
    finish(widget)
    count = np.count_nonzero(painted)
    other = np.zeros_like(painted)
    other[1, 1:4] = 1
    widget.mask.value = viewer.add_labels(other, name="other")
    widget.image.value, widget.measuring.objects.value = viewer.layers["grain result"], cells
    widget.mask.value = viewer.layers["other"]
    widget.measuring.measure()
    finish(widget)
    assert cells.features["filled"].tolist() == [3, count]


def test_labels_are_measured_where_they_lie_in_the_world(viewer, grain):
    labels = viewer.add_labels(np.ones((2, 3), int), translate=(4, 5))
    labels.features = {"name": ["ground", "one"]}  # a row's position is its label
    layers.measure(viewer.layers["grain"], labels, count=2)
    assert labels.features["sum"][1] == pytest.approx(grain[4:6, 5:8].sum(dtype=float))
    assert labels.features["name"].tolist() == ["ground", "one"]
    with pytest.raises(ValueError, match="Classes"):
        layers.measure(viewer.layers["hole"], labels)
