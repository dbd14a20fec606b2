from pathlib import Path

import mrcfile
import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from PIL import Image
from scipy import ndimage
from typer.testing import CliRunner

from napari_gausstex.cli import app

FIELD = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(64, 64)), 2)
FIELD /= FIELD.std()
CLASSES = np.array([1, 4, 7], "u1")[np.digitize(FIELD, [-0.5, 0.5])]
JOBS = ["inpaint --mask hole.npy", "upscale --factor 2", "synthesize --size 48"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("hole.npy", np.pad(np.ones((12, 12), bool), 26))
    return lambda line: CliRunner().invoke(app, [*line.split(), "--seed", "1"])


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("ending", ["png", "gif", "tif"])
def test_a_palette_image_keeps_its_entries(run, job, ending):
    image = Image.fromarray(CLASSES)
    image.putpalette(np.random.default_rng(0).integers(0, 256, 24, "u1").tobytes())
    image.save(f"in.{ending}", optimize=False)
    done = run(f"{job} in.{ending} -o out.{ending}")
    assert done.exit_code == 0, done.output
    with Image.open(f"out.{ending}") as out:
        assert out.getpalette()[:24] == image.getpalette()
        assert np.unique(out).tolist() == [1, 4, 7]
    assert run(f"{job} in.{ending} --no-categorical -o colours.npy").exit_code == 0
    assert np.load("colours.npy").shape[-1] == 3


@pytest.mark.parametrize("job", JOBS)
def test_classes_are_warned_of_by_the_flag_that_keeps_them(run, job):
    np.save("in.npy", CLASSES)
    assert "--categorical" in run(f"{job} in.npy -o amounts.npy").output
    assert run(f"{job} in.npy --categorical -o out.npy").exit_code == 0
    assert np.unique(np.load("out.npy")).tolist() == [1, 4, 7]


@pytest.mark.parametrize("job", JOBS)
def test_bounds_hold_and_may_be_open(run, job):
    np.save("in.npy", FIELD.clip(max=0.5))
    assert run(f"{job} in.npy --bounds -inf 0.5 -o out.npy").exit_code == 0
    assert np.load("out.npy").max() <= 0.5
    assert "--bounds" in run(f"{job} in.npy --bounds 1 0 -o wrong.npy").output


def test_a_blank_frame_is_named_and_the_others_are_filled(run):
    stack = np.stack([FIELD] * 5).astype("f4")
    stack[:, 20:24, 20:24] = stack[3] = np.nan
    tifffile.imwrite("in.tif", stack)
    done = run("inpaint in.tif -o out.tif --variance variance.tif")
    assert done.exit_code == 0, done.output
    assert "3" in done.stderr
    assert np.isnan(tifffile.imread("out.tif")).any((1, 2)).tolist() == [0, 0, 0, 1, 0]


def test_colours_under_a_files_alpha_do_not_reach_a_fill(run):
    fills = []
    for hidden in (0, 255):
        pixels = np.dstack([100 + 10 * FIELD] * 3 + [np.full((64, 64), 255)]).astype("u1")
        pixels[:26] = (hidden, hidden, hidden, 0)
        Image.fromarray(pixels).save("in.png")
        assert run(f"inpaint in.png hole.npy -o {hidden}.npy").exit_code == 0
        fills.append(np.load(f"{hidden}.npy")[26:])
    assert np.array_equal(*fills)


def saturated(name, most):
    """Write a file that allows 0 to `most`, and reaches it often."""
    rough = np.random.default_rng(0).normal(size=FIELD.shape)
    pixels = (most * (0.9 + 0.2 * rough)).clip(0, most).astype("u2")
    if name == "a.tif":
        with rasterio.open(name, "w", "GTiff", 64, 64, 1, dtype="uint16", nbits=12) as file:
            file.write(pixels, 1)
    elif name == "a.zarr":
        zarr.create_array(name, data=pixels, attributes={"valid_range": [0, most]})
    else:
        mrcfile.write(name, pixels)
        header = bytearray(Path(name).read_bytes()[:1024])
        header[12:16] = np.int32(101).tobytes()
        packed = (pixels[:, ::2] + 16 * pixels[:, 1::2]).astype("u1")
        Path(name).write_bytes(header + packed.tobytes())


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("job", [f"{JOBS[0]} --method gaussian", JOBS[1]])
@pytest.mark.parametrize(("name", "most"), [("a.tif", 4095), ("a.mrc", 15), ("a.zarr", 1000)])
def test_a_file_gives_the_bounds_unless_the_user_does(run, job, name, most):
    saturated(name, most)
    assert run(f"{job} {name} -o own.npy").exit_code == 0
    assert run(f"{job} {name} -o wide.npy --bounds 0 inf").exit_code == 0
    assert np.load("own.npy").max() == most < np.load("wide.npy").max()
