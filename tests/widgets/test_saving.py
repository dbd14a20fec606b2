import mrcfile
import numpy as np
import pytest
from helpers import disc, texture
from napari.components import ViewerModel

from napari_gausstex.viewer_files.commands import open_image
from napari_gausstex.widgets._saving import saving, suggested_name

PLANE = texture((48, 48)).astype(np.float32)


@pytest.fixture
def viewer(tmp_path):
    with mrcfile.new(tmp_path / "raw.mrc", PLANE) as file:
        file.add_label("from the microscope")
    viewer = ViewerModel()
    viewer.add_layer(*open_image(tmp_path / "raw.mrc"))
    viewer.add_labels(disc(PLANE.shape, 5).astype(np.uint8), name="hole")
    return viewer


def test_the_result_is_saved_with_its_sources_header(viewer, widget, finish, tmp_path):
    assert not widget.save_result_button.enabled
    widget.run()
    finish(widget)
    assert widget.save_result_button.enabled
    result = viewer.layers["raw result"]
    assert suggested_name(result) == str(tmp_path / "raw_result.mrc")
    widget.save_result(path := tmp_path / "clean.mrc")
    assert widget.runner.busy
    finish(widget)
    assert widget.status.value == f"Saved the result as {path}."
    with mrcfile.open(path) as file:
        np.testing.assert_array_equal(file.data, result.data)
        assert file.get_labels()[1] == "from the microscope"
        seed, count = result.metadata["gausstex"]["seed"], viewer.layers["hole"].data.sum()
        record = f"inpaint made {count} of {PLANE.size} pixels: seed={seed} mask=hole"
        assert " ".join(file.get_labels()).endswith(record)

    widget.save_result(path)
    finish(widget)
    assert "exists already" in widget.status.value
    widget.save_result(tmp_path / "clean.npy")
    finish(widget)
    assert "Left out" in widget.status.value
    viewer.layers.remove(result)
    assert not widget.save_result_button.enabled


def test_a_cancelled_save_leaves_the_old_file(viewer, tmp_path):
    def cancel_late(done, total):
        if any(tmp_path.glob(".partial-*/*")):
            raise KeyboardInterrupt

    (path := tmp_path / "old.tif").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        saving(viewer.layers["raw"], path, overwrite=True)(cancel_late)
    assert path.read_text() == "old"
    assert not any(tmp_path.glob(".partial-*"))
