import numpy as np
import pytest
import rasterio
import tifffile
from files_helpers import enlarged, grain, told, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image
from rasterio import Affine

from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import read
from napari_gausstex.files.picture import Picture

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
WORLD = "30\n2\n3\n-30\n500000\n4000000\n"
PAM = """<PAMDataset><SRS>EPSG:32633</SRS><GeoTransform>5e5, 30, 3, 4e6, 2, -30</GeoTransform>
<PAMRasterBand band="1"><NoDataValue>7</NoDataValue><Scale>0.5</Scale><Offset>-3</Offset>
<UnitType>m</UnitType><Description>Height</Description>
<Metadata><MDI key="STATISTICS_MEAN">1</MDI></Metadata></PAMRasterBand></PAMDataset>"""


def image(folder, name, sidecars, **options):
    Image.fromarray(grain()).save(folder / name, **options)
    for sidecar, text in sidecars.items():
        (folder / sidecar).write_text(text)
    return folder / name


def names(folder):
    return {path.name for path in folder.iterdir()}


def seen(path):
    with rasterio.open(path) as f:
        return f.transform, f.crs, f.nodata, f.scales, f.offsets, f.units, f.descriptions


@pytest.mark.parametrize(
    ("source", "world", "target"),
    [
        ("a.png", "a.pgw", "o.png"),
        ("a.png", "a.pngw", "o.tif"),
        ("A.JPG", "A.JGW", "o.bmp"),
        ("a.tif", "a.tfw", "o.jpeg"),
        ("a.gif", "a.wld", "o.gif"),
    ],
)
def test_a_world_file_stays_on_the_same_ground(tmp_path, source, world, target):
    path = image(tmp_path, source, {world: WORLD, f"{source[0]}.prj": "PROJCS[]"})
    assert "Left out" not in told(tmp_path / target, enlarged(path, 3))
    assert seen(tmp_path / target)[0].almost_equals(Affine(10, 1, 499983.5, 2 / 3, -10, 4000014))
    assert (tmp_path / "o.prj").read_text() == "PROJCS[]"
    assert "world file" in told(tmp_path / "o.npy", read(path))


@settings(
    max_examples=12,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.sampled_from(["png", "bmp", "tif"]), st.sampled_from(["png", "bmp", "tif"]))
def test_an_empty_mask_keeps_what_gdal_sees(gausstex, tmp_path, source, target):
    path = image(tmp_path, f"a.{source}", {f"a.{source}.aux.xml": PAM}, dpi=(0, 0))
    np.save("mask.npy", np.zeros((48, 64), bool))
    result = gausstex("inpaint", path.name, "mask.npy", "-o", f"o.{target}", "--overwrite")
    assert "Left out" not in result.stderr
    assert seen(f"o.{target}") == seen(path)
    assert "STATISTICS" not in (tmp_path / f"o.{target}.aux.xml").read_text()


def test_an_aux_xml_is_heeded_and_enlarged(tmp_path):
    path = image(tmp_path, "a.png", {"a.png.aux.xml": PAM})
    assert (read(path).nodata, read(path).calibration) == (7, ((0.5,), (-3,), "m"))
    transform, *rest = seen(write(tmp_path / "o.png", enlarged(path)))
    assert (transform, *rest) == (Affine(15, 1.5, 5e5, 1, -15, 4e6), *seen(path)[1:])
    assert "no-data" in told(tmp_path / "o.gif", read(path))


def test_control_points_move_and_rpcs_are_named(tmp_path):
    text = """<PAMDataset><GCPList><GCP Id="1" Pixel="3" Line="4.5" X="10" Y="20"/></GCPList>
    <Metadata domain="RPC"><MDI key="LINE_OFF">1</MDI></Metadata></PAMDataset>"""
    path = image(tmp_path, "a.png", {"a.png.aux.xml": text, "a.RPB": "lineOffset = 1;"})
    said = told(tmp_path / "o.png", enlarged(path))
    assert "RPC Metadata" in said
    assert ".RPB" in said
    with rasterio.open(tmp_path / "o.png") as file:
        assert [(p.col, p.row, p.x) for p in file.gcps[0]] == [(6, 9, 10)]
        assert not file.tags(ns="RPC")


def test_the_transparent_grey_of_a_map_is_nodata(tmp_path):
    assert read(image(tmp_path, "a.png", {"a.pgw": WORLD}, transparency=9)).nodata == 9


def test_a_turned_image_gets_no_stale_world_file(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    path = image(tmp_path, "a.jpg", {"a.jgw": WORLD}, exif=exif)
    assert "world file" in told(tmp_path / "o.png", read(path))
    assert "o.pgw" not in names(tmp_path)


def test_a_mask_is_heeded(tmp_path):
    path = image(tmp_path, "a.png", {})
    tifffile.imwrite(tmp_path / "a.png.msk", (valid := grain() > 100) * np.uint8(255))
    np.testing.assert_array_equal(read(path).invalid, ~valid)
    with pytest.raises(FileError, match="mask of valid pixels"):
        write(path, read(path), overwrite=True)


@pytest.mark.parametrize("shared", [False, True])
def test_a_replaced_file_takes_only_its_own_sidecars_with_it(tmp_path, shared):
    sidecars = {"a.PGW": WORLD, "a.wld": WORLD, "a.prj": "x", "a.png.ovr": "", "a.png.aux.xml": PAM}
    path = image(tmp_path, "a.png", sidecars)
    if shared:
        image(tmp_path, "a.jpg", {})
    write(path, Picture(grain(), "YX"), overwrite=True)
    assert names(tmp_path) == ({"a.png", "a.jpg", "a.wld", "a.prj"} if shared else {"a.png"})


def test_another_images_projection_is_not_replaced(tmp_path):
    image(tmp_path, "o.jpg", {"o.prj": "theirs"})
    source = image(tmp_path, "a.png", {"a.prj": "ours"})
    assert ".prj" in told(tmp_path / "o.png", read(source), overwrite=True)
    assert (tmp_path / "o.prj").read_text() == "theirs"
