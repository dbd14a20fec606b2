import os
import pickle
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from files_helpers import noise, told, write
from numpy.testing import assert_allclose, assert_array_equal

from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import members, read
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.units import Calibration


def needs(module):
    """CI's newest environment has every extra, so nothing may be skipped there."""
    complete = os.environ.get("CI") and sys.version_info >= (3, 12)
    return import_module(module) if complete else pytest.importorskip(module)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    with zipfile.ZipFile(Path(__file__).parent / "data" / "instruments.zip") as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("samples"))
    return folder


def ramp(*shape):
    return np.arange(np.prod(shape)).reshape(shape)


def sizes(picture, unit):
    return pytest.approx({axis: step.to(unit) for axis, step in picture.steps.items()})


def sent(picture):
    return np.asarray(pickle.loads(pickle.dumps(picture.pixels)))


def test_digital_micrograph(samples, tmp_path):
    needs("rsciio")
    image, stack = read(samples / "image.dm3"), read(samples / "stack.dm4")
    assert_array_equal(sent(image), ramp(6, 8))
    assert_array_equal(sent(stack), ramp(3, 6, 8))
    assert (image.axes, stack.axes) == ("YX", "QYX")
    assert image.calibration == Calibration((2,), (-10,), "e-")
    assert "the instrument's metadata" in told(tmp_path / "a.mrc", stack)
    for picture in (image, stack, read(tmp_path / "a.mrc")):
        assert picture.steps["X"].to("nanometer") == pytest.approx(0.5)
        assert picture.steps["Y"].to("nanometer") == pytest.approx(0.25)


def test_emd_has_its_rows_and_columns_found_by_name(tmp_path):
    stated = [("x", 0.5, "nm"), ("y", 0.25, "nm"), ("Energy", 2, "eV")]
    axes = [
        {"name": name, "scale": scale, "units": unit, "offset": 0, "size": n, "navigate": False}
        for (name, scale, unit), n in zip(stated, (8, 6, 3), strict=True)
    ]
    metadata = {"General": {"title": "map"}, "Signal": {}}
    signal = {"data": ramp(8, 6, 3), "axes": axes, "metadata": metadata, "original_metadata": {}}
    needs("rsciio.emd").file_writer(tmp_path / "a.emd", signal | {"attributes": {"_lazy": False}})
    assert members(tmp_path / "a.emd") == ["map"]
    picture = read(tmp_path / "a.emd[map]")
    assert_array_equal(sent(picture), ramp(8, 6, 3).T)
    assert (picture.axes, sizes(picture, "nanometer")) == ("QYX", {"X": 0.5, "Y": 0.25})
    with pytest.raises(FileError, match="no image HAADF, only map"):
        read(tmp_path / "a.emd[HAADF]")


@pytest.mark.filterwarnings("ignore:The surface has different pixel size")
@pytest.mark.parametrize("name", ["height.sur", "height.x3p", "height.gwy"])
def test_surfaces(samples, tmp_path, name):
    surfalize, heights = needs("surfalize"), np.where(ramp(6, 8) == 10, np.nan, ramp(6, 8))
    if not (path := samples / name).exists():
        surfalize.Surface(heights, 0.5, 0.25).save(path)
    picture = read(path)
    assert_allclose(picture.pixels, heights, atol=1e-5)
    assert sizes(picture, "micrometer") == {"X": 0.5, "Y": 0.25}
    assert picture.calibration.unit == "um"
    (tmp_path / name).write_bytes(path.read_bytes()[:-100])
    with pytest.raises(FileError, match="Cannot read"):
        read(tmp_path / name)


def test_nd2(samples):
    wanted = needs("nd2").imread(samples / "cluster.nd2")
    picture = read(samples / "cluster.nd2")
    assert_array_equal(sent(picture), wanted)
    assert (picture.axes, picture.extra("range")) == ("TZCYX", (0, 4095))
    assert sizes(picture, "micrometer") == {"X": 0.167808983, "Y": 0.167808983, "Z": 0.5}


def test_czi(samples):
    needs("czifile")
    picture = read(samples / "stack.czi")
    assert_array_equal(sent(picture), ramp(2, 3, 6, 8))
    assert (picture.axes, picture.invalid) == ("CZYX", None)
    assert sizes(picture, "micrometer") == {"X": 0.5, "Y": 0.25, "Z": 2}


def test_a_czi_mosaic_misses_what_no_tile_covers(samples):
    needs("czifile")
    wanted = np.full((8, 16, 3), -1)
    wanted[:6, :8] = wanted[2:, 8:] = ramp(6, 8, 3)
    picture = read(samples / "mosaic.czi").loaded()
    assert_array_equal(np.where(picture.invalid, -1, picture.pixels.astype(int)), wanted)
    assert members(samples / "mosaic.czi") == ["0", "1"]
    assert_array_equal(read(samples / "mosaic.czi[1]").pixels, ramp(6, 8, 3))


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("image.dm3", "rsciio.digitalmicrograph", "electron"),
        ("height.gwy", "surfalize.file.gwy", "surfaces"),
        ("cluster.nd2", "nd2", "nd2"),
        ("stack.czi", "czifile", "czi"),
    ],
)
def test_without_the_extra(samples, tmp_path, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(FileError, match=rf'pip install "napari-gausstex\[{extra}\]"'):
        read(samples / name)
    with pytest.raises(FileError, match=r"read only\. Use \.tif"):
        write(tmp_path / name, Picture(noise((6, 8)), "YX"))
    assert not list(tmp_path.iterdir())
