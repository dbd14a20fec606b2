import bz2
import gzip
import lzma
import zipfile

import mrcfile
import numpy as np
import pytest
from astropy.io import fits
from files_helpers import noise, write

from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import read, split_ending
from napari_gausstex.files.picture import Picture

PIXELS = noise((3, 8, 9), "i2")


@pytest.mark.parametrize("form", ["mrc", "fits"])
@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_compressed_file_is_the_plain_one_packed(tmp_path, form, ending, module):
    plain = write(tmp_path / f"a.{form}", Picture(PIXELS, "ZYX"))
    (packed := tmp_path / f"a.{form}.{ending}").write_bytes(module.compress(plain.read_bytes()))
    assert split_ending(packed) == ("a", f".{form}.{ending}")
    output = write(tmp_path / f"b.{form}.{ending}", read(packed))
    assert module.decompress(output.read_bytes()) == plain.read_bytes()


def test_mrcfile_opens_a_bzipped_stack(tmp_path):
    with mrcfile.open(write(tmp_path / "a.mrcs.bz2", Picture(PIXELS, "ZYX"))) as file:
        assert file.is_image_stack()
        np.testing.assert_array_equal(file.data, PIXELS)


def test_a_zip_holds_one_image(tmp_path):
    path = write(tmp_path / "a.fits.zip", Picture(PIXELS, "ZYX"))
    np.testing.assert_array_equal(fits.getdata(path), PIXELS)
    np.testing.assert_array_equal(read(path).pixels, PIXELS)
    with zipfile.ZipFile(path, "a") as archive:
        assert archive.namelist() == ["a.fits"]
        archive.writestr("b.fits", archive.read("a.fits"))
    with pytest.raises(FileError, match="2 files"):
        read(path)


@pytest.mark.parametrize("data", [b"\x1f\x9d\x90SIMPLE", bz2.compress(b"\x89PNG")])
def test_other_compressed_files_are_refused_with_a_remedy(tmp_path, data):
    (path := tmp_path / "a.fits.Z").write_bytes(data)
    with pytest.raises(FileError, match="Unpack it first"):
        read(path)
