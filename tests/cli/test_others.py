"""Fills from other planes, bands and files."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from helpers import texture
from typer.testing import CliRunner

from napari_gausstex.cli import _batch, app

SCENE = 100 + 20 * texture((64, 72), seed=3)
FILM = (SCENE + np.random.default_rng(0).normal(0, 0.5, (5, 64, 72))).astype("f4")
HOLE = np.s_[20:40, 24:44]


def holed(array, place):
    array = array.copy()
    array[place] = np.nan
    return array


def error(name, truth, place):
    return np.std((tifffile.imread(name) - truth)[place]) / SCENE.std()


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    film = holed(FILM, (2, *HOLE))
    tifffile.imwrite("film.tif", film, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("one.tif", film[2])
    np.save("small.npy", SCENE[:60])
    return lambda line: CliRunner().invoke(app, ["inpaint", *line.split(), "--seed", "1"])


@pytest.mark.parametrize("axis", ["t", "T", "Time", "0", "-3"])
def test_an_axis_goes_by_letter_name_or_index(run, axis):
    done = run(f"film.tif --along {axis} -o out.tif")
    assert int(re.search(r"explained (\d+)%", done.output)[1]) > 90
    assert error("out.tif", FILM, (2, *HOLE)) < 0.2


def test_a_hint_names_the_flag(run):
    assert "--along 0" in run("film.tif -o out.tif").output


def test_a_streamed_film_gets_the_same_pixels_and_summary(run, monkeypatch):
    loaded = run("film.tif --along t -o loaded.tif").output
    monkeypatch.setattr(_batch, "MOST_IN_MEMORY", 100)
    streamed = run("film.tif --along t -o streamed.tif").output
    assert np.array_equal(tifffile.imread("loaded.tif"), tifffile.imread("streamed.tif"))
    assert re.findall("explained.*", streamed) == re.findall("explained.*", loaded) != []


@pytest.mark.parametrize("axis", ["Visit", "2"])
def test_a_store_has_its_own_names_and_order(run, axis):
    data = np.moveaxis(holed(FILM, (2, *HOLE)), 0, -1)
    zarr.create_array("a.zarr", data=data, dimension_names=["lat", "lon", "visit"])
    assert run(f"a.zarr --along {axis} -o out.npy").exit_code == 0
    assert np.std((np.load("out.npy")[..., 2] - FILM[2])[HOLE]) < 0.2 * SCENE.std()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("film.tif --along z", "no axis 'z' for --along. Give T (0)."),
        ("film.tif --along 3", "no axis '3'"),
        ("film.tif --along x", "rows or columns"),
        ("one.tif --along t", "holds one plane"),
        ("film.tif --along t --volume", "--volume"),
        ("film.tif --missing seen", "needs --along"),
        ("film.tif --along t --histogram", "With --along or --guide"),
        ("film.tif --guide small.npy", "small.npy: A guide has shape (60, 72)"),
    ],
)
def test_what_cannot_be_is_refused(run, line, words):
    done = run(f"{line} -o out.tif")
    assert done.exit_code
    assert words in done.output
    assert not Path("out.tif").exists()


def test_a_guide_counts_its_own_nodata_and_is_never_replaced(run):
    guide = np.round(300 - 2 * SCENE).astype("i2")
    guide[::7, :20] = guide[30, 30] = -9999
    tifffile.imwrite("guide.tif", guide, extratags=[(42113, "s", 0, "-9999")])
    np.save("noise.npy", np.random.default_rng(1).normal(size=SCENE.shape))
    assert run("one.tif --guide noise.npy --guide guide.tif -o out.tif").exit_code == 0
    assert error("out.tif", FILM[2], HOLE) < 0.3
    assert "the guide guide.tif" in run("one.tif --guide guide.tif -o guide.tif --overwrite").output


def test_land_and_large_gaps_stay_missing(run):
    sea = holed(holed(holed(FILM, np.s_[:, :6, :6]), (2, *HOLE)), np.s_[1, 50:53, 50:53])
    np.save("sea.npy", sea)
    assert run("sea.npy --along 0 --missing seen --max-hole 100 -o out.npy").exit_code == 0
    assert np.isnan(np.load("out.npy")).sum((1, 2)).tolist() == [36, 36, 436, 36, 36]


def test_each_band_has_its_own_nodata(run):
    truth = np.stack([FILM[0], 2 * FILM[1]])
    bands = truth.copy()
    bands[0][HOLE], bands[1, :4, :4] = -1, -2
    tifffile.imwrite("bands.tif", bands, photometric="minisblack", planarconfig="separate")
    marks = "".join(
        f'<PAMRasterBand band="{n}"><NoDataValue>-{n}</NoDataValue></PAMRasterBand>' for n in (1, 2)
    )
    Path("bands.tif.aux.xml").write_text(f"<PAMDataset>{marks}</PAMDataset>", encoding="utf-8")
    assert "explained" in run("bands.tif -o out.tif").output
    assert np.array_equal(tifffile.imread("out.tif")[bands > 0], bands[bands > 0])
    assert error("out.tif", truth, (0, *HOLE)) < 0.2
