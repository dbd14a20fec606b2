import numpy as np
import pytest
import tifffile
from helpers import disc
from PIL import Image

from napari_gausstex.files.faults import FileError
from napari_gausstex.files.masks import read_marks

HOLE = disc((48, 56), 11)


def painted(marks, ground):
    return Image.fromarray(np.where(HOLE[..., None], marks, ground).astype(np.uint8))


SPELLINGS = {
    "1-bit.png": Image.fromarray(HOLE),
    "1-bit.tif": Image.fromarray(HOLE),
    "ones.png": Image.fromarray(HOLE.astype(np.uint8)),
    "16-bit.png": Image.fromarray(HOLE.astype(np.uint16)),
    "float.tif": Image.fromarray(HOLE.astype(np.float32) / 2),
    "palette.png": painted([0, 0, 200], [0, 0, 0]).quantize(2),
    "palette.gif": painted([255] * 3, [0] * 3).quantize(2),
    "opaque.png": painted([255] * 4, [0, 0, 0, 255]),
    "opaque.tif": painted([255] * 4, [0, 0, 0, 255]),
    "black stroke.png": painted([0, 0, 0, 255], [255, 255, 255, 0]),
    "faint red stroke.png": painted([255, 0, 0, 90], [0] * 4),
    "white.jpg": painted([255] * 3, [0] * 3),
    "red.jpg": painted([255, 0, 0], [0] * 3),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_one_mask(tmp_path, name):
    SPELLINGS[name].save(tmp_path / name)
    np.testing.assert_array_equal(read_marks(tmp_path / name) != 0, HOLE)


def test_white_stored_as_zero(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", ~HOLE, photometric="miniswhite")
    np.testing.assert_array_equal(read_marks(tmp_path / "a.tif"), HOLE)


def test_colours_are_distinct_labels(tmp_path):
    Image.fromarray(np.uint8([[[0, 0, 0], [255, 0, 0], [0, 255, 0]]])).save(tmp_path / "a.png")
    assert len(np.unique(read_marks(tmp_path / "a.png"))) == 3


@pytest.mark.parametrize(
    ("name", "image", "reason"),
    [
        ("a.png", painted([255, 0, 0], [255] * 3), "no pixel is black"),
        ("a.png", painted([0] * 4, [255] * 4), "mostly opaque"),
        ("a.jpg", Image.linear_gradient("L"), "many greys"),
    ],
)
def test_an_ambiguous_mask_says_why(tmp_path, name, image, reason):
    image.save(tmp_path / name)
    with pytest.raises(FileError, match=reason):
        read_marks(tmp_path / name)
