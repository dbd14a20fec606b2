import numpy as np
import OpenEXR
import pytest
from files_helpers import enlarged, noise, told, write
from numpy.testing import assert_array_equal

from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import members, read
from napari_gausstex.files.picture import Extra, Picture

PLANES = {
    name: noise((6, 8), "float32" if name == "Z" else "float16", seed)
    for seed, name in enumerate(["R", "G", "B", "A", "Z", "diffuse.R", "diffuse.G", "diffuse.B"])
}


@pytest.fixture
def render(tmp_path):
    window = (np.array([2, 3], "int32"), np.array([9, 8], "int32"))
    header = {"owner": "Zoë", "comments": "take 1", "dataWindow": window}
    OpenEXR.File(header, dict(PLANES)).write(str(tmp_path / "a.exr"))
    return tmp_path / "a.exr"


@pytest.mark.parametrize("dtype", ["float16", ">f4", "uint32"])
@pytest.mark.parametrize("shape", [(6, 8), (6, 8, 3), (6, 8, 4)])
def test_round_trip(tmp_path, shape, dtype):
    path = write(tmp_path / "a.exr", Picture(pixels := noise(shape, dtype), "YXS"[: len(shape)]))
    (channel,) = OpenEXR.File(str(path)).channels().values()
    assert_array_equal(channel.pixels, pixels)
    assert_array_equal(read(path).pixels, pixels)
    assert not told(tmp_path / "a.tif", read(path))


@pytest.mark.parametrize("member", ["", "[Z]", "[diffuse]"])
def test_all_else_is_kept_and_a_record_is_added(render, tmp_path, member):
    assert members(render) == ["RGB", "diffuse", "Z"]
    picture = read(tmp_path / f"a.exr{member}").adding(Extra("record", "", "seed 1"))
    assert picture.channels == {"": 4, "[Z]": 1, "[diffuse]": 3}[member]
    assert not told(tmp_path / "b.exr", picture)
    file = OpenEXR.File(str(tmp_path / "b.exr"), separate_channels=True)
    np.testing.assert_equal({name: c.pixels for name, c in file.channels().items()}, PLANES)
    assert (file.header()["owner"], file.header()["comments"]) == ("Zoë", "take 1\nseed 1")
    assert_array_equal(file.header()["dataWindow"], [[2, 3], [9, 8]])


def test_an_enlargement_names_what_no_longer_fits(render, tmp_path):
    said = told(tmp_path / "b.exr", enlarged(render))
    assert "the channel Z" in said
    assert "windows" in said
    assert read(tmp_path / "b.exr").pixels.shape == (12, 16, 4)


def test_a_cut_file_is_refused(render):
    render.write_bytes(render.read_bytes()[:-50])
    with pytest.raises(FileError, match="Cannot read"):
        read(render)
