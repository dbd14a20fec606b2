from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import disc, texture
from PIL import Image

from napari_gausstex.files.formats import read

HEIGHT = texture((48, 56))
HEIGHT = (HEIGHT - HEIGHT.min()) / np.ptp(HEIGHT)
GREY = np.rint(40 + 170 * HEIGHT).astype(np.uint8)
MAPS = {
    "colour.png": np.dstack([GREY, GREY // 2, 255 - GREY]),
    "height.png": np.rint(9000 + 40000 * HEIGHT).astype(np.uint16),
    "rough.tif": (2 - HEIGHT).astype(np.float32),
}
HOLE = disc(HEIGHT.shape, 8)


@pytest.fixture
def run(gausstex):
    for name in ("colour.png", "height.png"):
        Image.fromarray(MAPS[name]).save(name)
    tifffile.imwrite("rough.tif", MAPS["rough.tif"])
    Image.fromarray(HOLE).save("hole.png")

    def run(line, code=0):
        outcome = gausstex(*line.split(), *MAPS, "--together", "-o", "out")
        assert outcome.exit_code == code, outcome.output
        return outcome.output

    return run


@pytest.mark.parametrize(
    ("line", "most", "shape"),
    [
        ("inpaint --mask hole.png --variance out", 2**23, (48, 56)),
        ("inpaint --mask hole.png", 0, (48, 56)),
        ("upscale --factor 2", 2**23, (96, 112)),
        ("synthesize --size 30x20", 2**23, (20, 30)),
    ],
)
def test_the_maps_come_back_in_register_as_the_files_that_they_were(
    run, monkeypatch, line, most, shape
):
    monkeypatch.setattr("napari_gausstex.cli._batch.MOST_IN_MEMORY", most)
    run(line)
    made = {name: read(Path("out", name)).loaded().pixels for name in MAPS}
    new = HOLE if line.startswith("inpaint") else np.ones(shape, bool)
    for name, old in MAPS.items():
        assert (made[name].dtype, made[name].shape) == (old.dtype, shape + old.shape[2:])
        if new is HOLE:
            np.testing.assert_array_equal(made[name][~HOLE], old[~HOLE])
            assert (made[name][HOLE] != old[HOLE]).mean() > 0.9
    planes = [made["colour.png"][..., 0], made["height.png"], -made["rough.tif"]]
    assert np.corrcoef([x[new] for x in planes]).min() > 0.99


def test_tiles_of_the_maps_are_cropped_and_lit_alike(run):
    assert run("tile").count("Evened the light") == 1
    colour, height, rough = (read(Path("out", name)).loaded().pixels for name in MAPS)
    assert (colour.dtype, height.dtype, rough.dtype) == tuple(x.dtype for x in MAPS.values())
    assert np.corrcoef([x.ravel() for x in (colour[..., 0], height, -rough)]).min() > 0.98


def test_nothing_is_written_unless_all_fit(run):
    assert "--find is for one image" in run("inpaint --find", 2)
    Image.fromarray(GREY[1:]).save("height.png")
    said = run("synthesize --size 30", 1)
    assert "colour.png has 56 x 48 pixels, and height.png has 56 x 47" in said
    assert not list(Path("out").iterdir())


def test_angles_are_filled_round_the_circle(gausstex):
    tifffile.imwrite("wind.tif", np.where(HOLE, np.nan, (60 * HEIGHT - 30) % 360))
    assert "give --cycle 360" in gausstex("inpaint", "wind.tif", "-o", "a.tif").output
    assert gausstex("inpaint", "wind.tif", "--cycle", "360", "-o", "b.tif").exit_code == 0
    assert abs(tifffile.imread("b.tif") - 180).min() > 130
