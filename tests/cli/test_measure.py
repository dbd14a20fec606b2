import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import disc, texture
from numpy.testing import assert_allclose
from PIL import Image

import napari_gausstex as gt
from napari_gausstex.cli import _batch
from napari_gausstex.files.formats import read
from napari_gausstex.files.tables import write_table

HOLE = disc((40, 48), 4)
WHOLE = texture((40, 48), seed=0).astype(np.float32)
IMAGE = np.where(HOLE, np.nan, WHOLE)
LABELS = (1 + disc((40, 48), 7)).astype(np.uint16)  # with no background
COMMON = ("--method", "gaussian", "--seed", "1", "--draws", "3")


def column(path, name):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return [row[name] for row in csv.DictReader(file)]


@pytest.fixture
def run(gausstex):
    tifffile.imwrite("a.tif", IMAGE)
    tifffile.imwrite("cells.tif", LABELS)
    return lambda line: gausstex("inpaint", *COMMON, *line.split())


@pytest.mark.parametrize("streamed", [False, True])
def test_a_batch_gets_the_draws_and_the_table_of_the_library(run, streamed, monkeypatch):
    monkeypatch.setattr(_batch, "_MOST_STACKED", 0 if streamed else 10**9)
    fits.writeto("=b.fits", IMAGE)
    done = run("a.tif =b.fits -o o --ensemble o --measure cells.tif --table o")
    assert done.exit_code == 0, done.output
    fill = gt.inpaint(IMAGE, method="gaussian", seed=1)
    for name in ("a_ensemble.tif", "=b_ensemble.fits"):
        assert_allclose(read(Path("o", name)).pixels, fill.draws(3), atol=1e-5)
    for name, values in fill.measure(LABELS, 3).items():
        assert_allclose(np.array(column("o/a_table.csv", name), float), values, 1e-4)
    assert column("o/=b_table.csv", "image") == ["'=b.fits"] * 2


def test_the_table_is_in_the_units_of_the_file(run):
    unit = fits.PrimaryHDU((1000 * WHOLE).astype(np.int16))
    unit.header.update(BSCALE=0.5, BZERO=7.0)
    unit.writeto("b.fits")
    Image.fromarray(HOLE).save("hole.png")
    assert run("b.fits hole.png -o o.fits --measure cells.tif --table t.csv").exit_code == 0
    expected = fits.getdata("b.fits")[LABELS == 1].sum(dtype=float)
    assert float(column("t.csv", "sum")[0]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "--draws needs"),
        ("--measure cells.tif", "together"),
        ("--measure cells.tif --table t.xlsx", "CSV"),
        ("--measure cells.tif --table no/t.csv", "does not exist"),
        ("--measure small.npy --table t.csv", "shape"),
        ("--measure cells.tif --table t.csv --categorical", "Classes"),
        ("--measure cells.tif --table t.csv --ensemble cells.tif --overwrite", "the labels"),
        ("--ensemble e.png", "e.png"),
    ],
)
def test_a_mistake_is_refused_before_any_work(run, line, words, monkeypatch):
    np.save("small.npy", LABELS[1:])
    before = set(Path().iterdir())
    monkeypatch.setattr(gt, "inpaint", lambda *_, **__: pytest.fail("It ran."))
    done = run(f"a.tif -o o.tif {line}")
    assert done.exit_code
    assert words in " ".join(done.output.split())
    assert set(Path().iterdir()) == before


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    risky = [
        "=1+1",
        "+a",
        "-a",
        "@a",
        "\t=1",
        " =1",
        "1-2",
        "007",
        "1e5",
        "MARCH1",
        "Sep 2",
        "TRUE",
    ]
    plain = ["cells", "2024-01-02.tif", "märz.tif", 'a,"b"\nc', "marble"]
    numbers = -np.arange(17) / 3
    write_table(path := tmp_path / "t.csv", {"=name": risky + plain, "x": numbers})
    assert column(path, "'=name") == [f"'{text}" for text in risky] + plain
    assert list(map(float, column(path, "x"))) == numbers.tolist()
