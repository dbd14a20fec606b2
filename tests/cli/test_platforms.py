"""What Windows asks of a command, held on every system; and choices in any case."""

import os
import stat
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile
from astropy.io import fits
from files_helpers import grain, write
from typer.testing import CliRunner

from napari_gausstex import _atomic
from napari_gausstex.cli import app
from napari_gausstex.files.picture import Picture

HOLE = np.zeros((48, 64), "u1")
HOLE[20:24, 24:28] = 1


@pytest.fixture
def run(gausstex):
    np.save("hole.npy", HOLE)
    np.save("a.npy", grain())

    def run(line):
        outcome = gausstex(*line.split(), "--seed", "1", "--overwrite")
        assert outcome.exit_code == 0, outcome.output

    return run


def tiles(name):
    tifffile.imwrite(name, grain(), compression="zlib", tile=(16, 16))


def unlike_pages(name):
    with tifffile.TiffWriter(name) as file:
        for compression in ("zlib", "lzw"):
            file.write(grain(), compression=compression, metadata=None)


def extensions(name):
    table = fits.BinTableHDU.from_columns([fits.Column("x", "E", array=np.ones(3))])
    units = [fits.CompImageHDU(grain(dtype="i2"), name="SCI"), fits.ImageHDU(HOLE, name="DQ")]
    fits.HDUList([fits.PrimaryHDU(), *units, table]).writeto(name)


def plain(name):
    write(Path(name), Picture(grain(dtype="u2" if "mrc" in name else "u1"), "YX"))


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("b.tif", tiles),
        ("b.tif", unlike_pages),
        ("b.fits", extensions),
        *((f"b.{end}", plain) for end in ("tif", "png", "npy", "mrc", "mrc.gz", "fits", "zarr")),
    ],
)
def test_an_input_is_closed_before_it_is_replaced(run, monkeypatch, name, make):
    make(name)
    held, move = [], _atomic._move

    def watched(*arguments):
        process = psutil.Process()
        maps = process.memory_maps() if hasattr(process, "memory_maps") else []
        paths = [Path(file.path) for file in (*process.open_files(), *maps)]
        held.append([path for path in paths if path.is_relative_to(Path.cwd())])
        move(*arguments)

    monkeypatch.setattr(_atomic, "_move", watched)
    monkeypatch.setattr("napari_gausstex.cli._batch.MOST_IN_MEMORY", 0)
    monkeypatch.setattr("napari_gausstex.files.tiff.reading._SMALL", 0)
    run(f"inpaint {name} hole.npy --method gaussian -o {name}")
    assert held == [[]]


def test_a_name_outside_the_code_page_is_escaped(run):
    words = ["synthesize", "a.npy", "--size", "8", "-o", "Łódź.png"]
    outcome = CliRunner(charset="cp1252").invoke(app, words)
    assert outcome.exit_code == 0, outcome.output
    assert "Wrote \\u0141ód\\u017a.png" in outcome.stdout
    assert Path("Łódź.png").exists()


@pytest.mark.parametrize("name", ["o.tif", "o.zarr"])
def test_an_output_is_not_made_in_a_private_folder(run, monkeypatch, name):
    """Windows gives a folder of mode 0o700 an owner-only ACL, which all in it inherits."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(
        os, "mkdir", lambda path, mode=0o777: (modes.append(mode), mkdir(path, mode))[1]
    )
    run(f"synthesize a.npy --size 8 -o {name}")
    assert set(modes) == {0o777}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_the_draft_of_a_private_file_is_private(tmp_path):
    (path := tmp_path / "a").touch(0o600)
    with _atomic.replacing(path, overwrite=True) as draft:
        draft.touch()
        assert not draft.parents[1].stat().st_mode & 0o077
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.mark.parametrize(
    "line",
    [
        "upscale a.npy --factor 2 --blur Gaussian --width 1 --variant AUTO",
        "inpaint a.npy hole.npy --method Gaussian --adapt None --missing Keep --channel-axis None",
        "synthesize a.npy --size 48X32 --method Random_Phase",
    ],
)
def test_choices_are_taken_in_any_case(run, line):
    run(f"{line} -o Mixed.npy")
    run(f"{line.lower()} -o lower.npy")
    np.testing.assert_array_equal(np.load("Mixed.npy"), np.load("lower.npy"))
