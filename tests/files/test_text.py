import warnings
from dataclasses import replace

import numpy as np
import pytest
from files_helpers import enlarged, told, write
from numpy.testing import assert_array_equal

from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import read
from napari_gausstex.files.picture import Picture

MATRIX = np.array([[1.5, -2.25, 9.5, 4.5], [np.nan, 6.5, 0.125, 8.5], [7.5, 3.5, 1e-07, 2.5]] * 2)
CSV = "1.5,-2.25,9.5,4.5\nNaN,6.5,0.125,8.5\n7.5,3.5,1e-07,2.5\n" * 2
GERMAN = CSV.replace(",", ";").replace(".", ",")


def labelled(labels, text=CSV, separator=","):
    return "".join(f"{a}{separator}{b}\n" for a, b in zip(labels, text.splitlines(), strict=True))


def opened(path, text):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    with warnings.catch_warnings(record=True, action="always") as said:
        return read(path), " ".join(str(w.message) for w in said)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (CSV, ""),
        (GERMAN, ""),
        (GERMAN.replace(";", "\t"), ""),
        (GERMAN.replace(";", " "), ""),
        (CSV.replace(",", "|"), ""),
        (CSV.replace("NaN", ""), ""),
        (CSV.replace("NaN", "").replace(",", "\t"), ""),
        (CSV.replace("NaN", "#N/A"), ""),
        (CSV.replace("\n", "\r\n").encode("utf-8-sig"), ""),
        (CSV.replace("\n", "\r"), ""),
        (CSV.encode("utf-16"), ""),
        (CSV.encode("utf-16-be"), ""),
        (f"Höhe in µm\n\n{GERMAN}".encode("cp1252"), ""),
        (f"# Width: 4 nm\n% 6 4\n{CSV}# end\n", ""),
        (f"Exposure,20\nBM,P1,c,d\n{CSV}", ""),
        (f"BMI,b,c,d\n{CSV}", ""),
        (labelled(['"a, b"', *"cdefg"]), ""),
        (",X0,X1,X2,X3\n" + labelled(range(6)), ""),
        (",0,1,2,3\n" + labelled(range(6)), "line 1 is read as the columns' labels"),
        ("y\\x,0.1,0.2,0.4,0.8\n" + labelled([9, 7, 4, 3, 2, 1]), "first column is read as"),
        ("0,1,2,3\n" + CSV, "line 1 is read as the columns' labels"),
        ("V1,V2,V3,V4\n" + labelled(range(1, 7)), "first column is read as"),
        (labelled(range(1, 7)), "first column is read as"),
        (GERMAN.replace("\n", ";\n"), "ends in a separator"),
    ],
)
def test_a_dialect_is_read_and_written_back(tmp_path, text, doubt):
    picture, said = opened(tmp_path / "a.csv", text)
    assert_array_equal(picture.pixels, MATRIX)
    assert doubt in said if doubt else not said
    assert not told(tmp_path / "b.csv", picture)
    assert (tmp_path / "b.csv").read_bytes() == (tmp_path / "a.csv").read_bytes()


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", ", "),
        CSV.replace(",", "   ").replace("\n", " \n  "),
        CSV.replace("\n", "\r\r\n"),
        CSV.replace("-2", "\u22122").rstrip(),
        '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    ],
)
def test_padding_and_quotes(tmp_path, text):
    assert_array_equal(opened(tmp_path / "a.txt", text)[0].pixels, MATRIX)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CSV.replace("-2.25", "2.2.5", 1), "line 1 has '2.2.5'"),
        (CSV.replace("1.5", "l.5", 1), "line 1 has 'l.5'"),
        (CSV.replace(",9.5", "", 1), "line 1 has 3 cells"),
        (CSV + "\n" + CSV, "line 7 is blank"),
        (GERMAN.replace("6,5", "6.5"), "both 6.5 and 1,5"),
        ("x y z\n" + "".join(f"{i % 8} {i // 8} 0.5\n" for i in range(64)), "it is a list"),
        ("Taken on Monday.\nIt rained.\n", "no matrix"),
        ("# only this", "no matrix"),
        (b"\0\0\0\1\2" * 9, "not text"),
    ],
)
def test_a_doubtful_text_is_refused(tmp_path, text, cause):
    with pytest.raises(FileError, match=cause):
        opened(tmp_path / "a.csv", text)


def test_thousands_are_a_doubt(tmp_path):
    picture, said = opened(tmp_path / "a.txt", "1,234\t999\n12,000\t5\n")
    assert picture.pixels.tolist() == [[1.234, 999], [12, 5]]
    assert "may mark thousands" in said


def test_a_row_of_dashes_at_the_edge_is_a_doubt(tmp_path):
    picture, said = opened(tmp_path / "a.csv", f"a,b,c,d\n-,-,-,-\n{CSV}")
    assert_array_equal(picture.pixels, [[np.nan] * 4, *MATRIX])
    assert "line 2 has no number" in said


def test_a_header_may_state_the_no_data_value(tmp_path):
    text = "ncols 4\nnrows 2\nNODATA_value -9999\n5 -9999 7 1\n3 9 2 4\n"
    picture, _ = opened(tmp_path / "a.txt", text)
    assert (picture.nodata, picture.pixels.dtype, picture.pixels.shape) == (-9999, "int32", (2, 4))
    assert write(tmp_path / "b.txt", picture).read_text() == text


def test_margins_that_no_longer_fit_are_named(tmp_path):
    picture, _ = opened(tmp_path / "a.csv", labelled("abcdef", GERMAN, ";"))
    assert "the header and labels" in told(tmp_path / "b.csv", enlarged(tmp_path / "a.csv"))
    assert (tmp_path / "b.csv").read_text().startswith("1,5;1,5;-2,25")
    assert "the header and labels" in told(tmp_path / "c.csv", replace(picture, pixels=MATRIX[1:]))
    assert "the header and labels" in told(tmp_path / "d.tsv", picture)
    assert_array_equal(np.loadtxt(tmp_path / "d.tsv", delimiter="\t"), MATRIX)


@pytest.mark.parametrize("dtype", ["float32", "float64", "int16"])
def test_every_digit_is_written(tmp_path, dtype):
    pixels = np.random.default_rng(0).normal(0, 1000, (9, 8)).astype(dtype)
    path = write(tmp_path / "a.csv", Picture(pixels, "YX"))
    assert_array_equal(np.loadtxt(path, dtype, delimiter=","), pixels)
    assert_array_equal(read(path).pixels.astype(dtype), pixels)
