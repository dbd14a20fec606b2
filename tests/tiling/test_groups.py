import numpy as np
import pytest
from scipy import ndimage

from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.torus import Torus
from napari_gausstex.tiling import groups, windows


@pytest.mark.parametrize("shape", [(901, 1003), (101, 110, 123)])
@pytest.mark.parametrize("link", [0, 3, 5])
def test_clusters_give_the_windows_that_the_whole_image_does(shape, link, monkeypatch):
    holes, generator = np.zeros(shape, bool), np.random.default_rng(link)
    for point in generator.integers(shape, size=(5, len(shape))):
        holes[tuple(((point + generator.integers(-9, 9, (3, len(shape)))) % shape).T)] = True
    holes.flat[:60] = holes.flat[-1] = True  # a line that is cut along the grid, and a corner
    image, grid = Box.whole(shape), windows.Grid(24, 4, 5, link)

    def found():
        cut = windows.hole_windows(holes, image, image, Torus.round(image), grid)
        return [(x.box, x.group, x.holes.tobytes(), x.share.tobytes()) for x in cut]

    assert len(list(groups.clusters(holes, link))) > 1
    clustered = found()
    monkeypatch.setattr(windows, "clusters", lambda holes, _: [(image, holes)])
    assert clustered == found()


@pytest.mark.parametrize("shape", [(9, 1), (9, 2), (30, 40), (7, 8, 9)])
def test_each_label_has_its_least_box(shape):
    marks = np.random.default_rng(0).integers(40, size=shape).repeat(3, 0)
    marks = np.sort(marks) * (marks > 5)
    boxes = enumerate(ndimage.find_objects(marks), 1)
    assert groups.label_boxes(marks / 2) == {k / 2: Box.of_slices(x) for k, x in boxes if x}
    assert groups.label_boxes(0 * marks) == {}
