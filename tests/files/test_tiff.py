from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import fromstring

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
from files_helpers import enlarged, grain, noise, told, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import Affine, RPCTransformer

from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import read
from napari_gausstex.files.picture import About, Picture
from napari_gausstex.files.units import Calibration, Step

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
same = np.testing.assert_array_equal
A, B = Path("a.tif"), Path("b.tif")
PLACE = {"crs": "EPSG:32633", "transform": Affine(30, 0, 5e5, 0, -30, 4e6)}
SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
quick = settings(
    max_examples=15, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["at once", "lazily"])
def _both_ways(request, monkeypatch):
    if request.param == "lazily":
        monkeypatch.setattr("napari_gausstex.files.tiff.reading._SMALL", 0)


def geotiff(bands, **options):
    count, height, width = bands.shape
    file = rasterio.open(A, "w", "GTiff", width, height, count, dtype=bands.dtype, **options)
    file.write(bands)
    return file


def copied(source=A, target=B):
    assert not told(target, read(source), overwrite=True)
    return target


def assert_named(name, source=A):
    assert name in told(B, read(source))
    with pytest.raises(FileError, match="only copy"):
        write(source, read(source), overwrite=True)


def unfilled(gausstex, shape):
    np.save("mask.npy", np.zeros(shape, bool))
    line = "inpaint a.tif mask.npy -o b.tif --overwrite --missing keep --seed 1"
    result = gausstex(*line.split())
    assert result.exit_code == 0, result.output
    assert "Left out" not in result.output


@quick
@given(
    dtype=st.sampled_from(["uint8", "int16", "uint16", "float32", "float64"]),
    count=st.integers(1, 5),
    compress=st.sampled_from(["none", "lzw", "deflate", "zstd", "packbits"]),
    interleave=st.sampled_from(["pixel", "band"]),
    endianness=st.sampled_from(["little", "big"]),
    nodata=st.sampled_from([None, 0]),
    flags=st.tuples(*[st.booleans()] * 3),
)
def test_gdal_sees_the_same_after_an_empty_mask(
    gausstex, dtype, count, compress, interleave, endianness, nodata, flags
):
    tiled, predicted, masked = flags
    options = {"compress": compress, "interleave": interleave, "endianness": endianness}
    if predicted and compress not in ("none", "packbits"):
        options["predictor"] = 3 if "float" in dtype and endianness == "little" else 2
    if "float" in dtype and options.get("predictor") == 2:
        del options["predictor"]
    options |= {"tiled": tiled, "blockxsize": 16, "blockysize": 16, "photometric": "minisblack"}
    with geotiff(grain((count, 24, 40), dtype), nodata=nodata, **PLACE, **options) as file:
        file.scales, file.offsets = np.arange(1, count + 1) / 50, [-273.15] * count
        file.units, file.descriptions = ["°C"] * count, list("abcde"[:count])
        file.update_tags(SENSOR="a < b", TIFFTAG_IMAGEDESCRIPTION="Étna", TIFFTAG_ARTIST="me")
        if masked:
            file.write_mask(np.indices((24, 40))[1] > 3)
    unfilled(gausstex, (24, 40))
    with rasterio.open(A) as old, rasterio.open(B) as new:
        same(new.read(), old.read())
        same(new.read_masks(), old.read_masks())
        for name in ("meta", "scales", "offsets", "units", "descriptions", "colorinterp"):
            assert getattr(new, name) == getattr(old, name)
        assert new.tags(ns="IMAGE_STRUCTURE") == old.tags(ns="IMAGE_STRUCTURE")
        assert old.tags().items() <= new.tags().items()


@quick
@given(
    form=st.sampled_from(["imagej", "ome", "shaped"]),
    axes=st.sampled_from(["YX", "ZYX", "TYX", "ZCYX", "TZCYX"]),
    dtype=st.sampled_from(["uint8", "uint16", "float32"]),
    compression=st.sampled_from([None, "lzw"]),
    byteorder=st.sampled_from("<>"),
)
def test_tifffile_sees_the_same_after_an_empty_mask(
    gausstex, form, axes, dtype, compression, byteorder
):
    metadata = {
        "imagej": {"unit": "um", "spacing": 2.5, "Info": "é", "min": 3.0, "ROI": b"Iout" * 16}
        | {"cf": 0, "c0": -5.0, "c1": 0.5, "vunit": "K", "xorigin": 4.5, "finterval": 0.1},
        "ome": {"Name": "cell", "Description": "é", "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2},
        "shaped": {"exposure": 3},
    }[form]
    pixels = grain([{"Y": 24, "X": 40}.get(axis, 2) for axis in axes], dtype)
    options = {form: True, "compression": compression, "byteorder": byteorder}
    extra = [(65000, 5, 2, (1, 2, 3, 4), True), (65001, 7, 5, b"\0abc\0", True)]
    tifffile.imwrite(A, pixels, metadata=metadata | {"axes": axes}, extratags=extra, **options)
    unfilled(gausstex, (24, 40))

    def seen(path):
        with tifffile.TiffFile(path) as file:
            same(file.asarray(), pixels)
            said, page = getattr(file, f"{form}_metadata"), file.pages[0]
            if form == "ome":
                said = tifffile.xml2dict(said)["OME"]["Image"]
            tags = [page.tags[code].value for code in (259, 305, 65000, 65001)]
            return said, file.series[0].axes, tags

    assert seen(B) == seen(A)


def positions(*, binary_only=False):
    images = "".join(
        f'<Image ID="Image:{i}" Name="well {i}"><Pixels ID="Pixels:{i}" DimensionOrder="XYZCT" '
        f'Type="uint8" SizeX="9" SizeY="8" SizeZ="2" SizeC="1" SizeT="1" PhysicalSizeX="{i + 1}">'
        f'<TiffData IFD="0" PlaneCount="2"><UUID FileName="{i}.ome.tif">urn:uuid:{i}</UUID>'
        "</TiffData></Pixels></Image>"
        for i in range(2)
    )
    Path("all.companion.ome").write_text(f'<OME xmlns="{SCHEMA}">{images}</OME>')
    body = '<BinaryOnly MetadataFile="all.companion.ome"/>' if binary_only else images
    for i in range(2):
        xml = f'<OME xmlns="{SCHEMA}" UUID="urn:uuid:{i}">{body}</OME>'
        tifffile.imwrite(f"{i}.ome.tif", noise((2, 8, 9), seed=i), description=xml, metadata=None)


@pytest.mark.parametrize("kind", ["whole", "companion", "alone"])
def test_a_position_has_its_own_pixels_and_metadata(kind):
    positions(binary_only=kind == "companion")
    if kind == "alone":
        Path("0.ome.tif").unlink()
    assert read(Path("1.ome.tif")).steps["X"] == Step(2, "micrometer")
    assert_named("OME set", Path("1.ome.tif"))
    with tifffile.TiffFile(B) as file:
        assert [(s.name, s.axes) for s in file.series] == [("well 1", "ZYX")]
        same(file.asarray(), noise((2, 8, 9), seed=1))


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize("compression", [None, "lzw"])
def test_appended_frames_are_a_stack_and_keep_their_tags(compression):
    for i, frame in enumerate(frames := noise((5, 8, 9))):
        tifffile.imwrite(A, frame, append=True, description=f"t={i}", compression=compression)
    same(read(A).pixels, frames)
    with tifffile.TiffFile(copied()) as file:
        same(file.asarray(), frames)
        assert [page.description for page in file.pages] == [f"t={i}" for i in range(5)]


@pytest.mark.parametrize("subfiletype", [0, 1])
@pytest.mark.parametrize("metadata", [None, {}])
def test_a_thumbnail_is_not_the_image(subfiletype, metadata):
    with tifffile.TiffWriter(A) as file:
        file.write(noise((6, 8, 3)), subfiletype=subfiletype, metadata=metadata)
        file.write(pixels := noise((48, 64), "uint16"), metadata=metadata)
    same(read(A).pixels, pixels)
    if subfiletype:
        assert_named("thumbnail")


@pytest.mark.parametrize("ome", [False, True])
def test_other_images_are_carried_and_can_be_picked(ome):
    images = [noise((2, 8, 9)), noise((10, 11, 3)), noise((2, 8, 9), "float32")]
    with tifffile.TiffWriter(A, ome=ome) as file:
        for image in images:
            file.write(image, compression="zlib")
    picture = read(Path("a.tif[1]")).loaded()
    same(picture.pixels, images[1])
    images[1] = images[1] // 2
    assert not told(A, replace(picture, pixels=images[1]), overwrite=True)
    for i, image in enumerate(images):
        same(tifffile.imread(A, series=i), image)
    assert "the image [0]" in told(B, enlarged(Path("a.tif[1]")))
    with tifffile.TiffFile(B) as file:
        assert [series.shape for series in file.series] == [(20, 22, 3)]
    with pytest.raises(FileError, match=r"\[0\] to \[2\]"):
        read(Path("a.tif[3]"))


def test_an_unmarked_half_size_page_can_be_picked_but_may_be_stale():
    for shape in ((32, 48), (16, 24)):
        tifffile.imwrite(A, noise(shape), append=True, metadata=None)
    same(read(Path("a.tif[1]")).pixels, noise((16, 24)))
    assert_named("the image [1]")


@pytest.mark.usefixtures("_both_ways")
def test_an_image_may_span_files():
    planes = "".join(
        f'<TiffData FirstC="{i}" IFD="0">'
        f'<UUID FileName="{i}.ome.tif">urn:uuid:{i}</UUID></TiffData>'
        for i in range(2)
    )
    for i, plane in enumerate(pixels := noise((2, 8, 9))):
        xml = (
            f'<OME xmlns="{SCHEMA}" UUID="urn:uuid:{i}"><Image ID="Image:0"><Pixels ID="Pixels:0" '
            'DimensionOrder="XYZCT" Type="uint8" SizeX="9" SizeY="8" SizeZ="1" SizeC="2" '
            f'SizeT="1">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(f"{i}.ome.tif", plane, description=xml, metadata=None)
    assert_named("OME set", Path("1.ome.tif"))
    same(tifffile.imread(B), pixels)


def test_overviews_are_rebuilt_and_statistics_dropped():
    with geotiff(noise((3, 50, 70)), tiled=True, blockxsize=16, blockysize=16, **PLACE) as file:
        file.write_mask(valid := np.indices((50, 70))[1] > 9)
        file.build_overviews([2, 4])
        file.update_tags(1, STATISTICS_MEAN="3", KEPT="yes")
    new = noise((50, 70, 3), seed=1)
    assert not told(A, replace(read(A), pixels=new), overwrite=True)
    with rasterio.open(A) as full, rasterio.open(A, overview_level=1) as small:
        assert (full.overviews(1), full.tags(1)) == ([2, 4], {"KEPT": "yes"})
        same(small.read(2), new[::4, ::4, 1])
        same(small.read_masks(1) > 0, valid[::4, ::4])


@pytest.mark.parametrize("ome", [False, True])
def test_a_pyramid_is_rebuilt(ome):
    with tifffile.TiffWriter(A, ome=ome) as file:
        file.write(noise((2, 128, 192)), subifds=1, metadata={"axes": "TYX"})
        file.write(np.zeros((2, 64, 96), "uint8"), subfiletype=1, metadata={"axes": "TYX"})
    same(tifffile.imread(copied(), level=1), noise((2, 128, 192))[:, ::2, ::2])
    assert read(B).axes == "TYX"


def test_ome_xml_is_right_after_an_enlargement():
    metadata = {"axes": "CYX", "PhysicalSizeX": 0.5, "Channel": {"Name": ["a", "b"]}}
    tifffile.imwrite(A, noise((2, 8, 9)), ome=True, metadata=metadata)
    more = '<ROIRef ID="ROI:0"/></Image><ROI ID="ROI:0"/><Instrument ID="Instrument:0"/>'
    tifffile.tiffcomment(A, tifffile.tiffcomment(A).replace("</Image>", more).encode())
    assert "ROI:0" in tifffile.tiffcomment(copied())
    assert "regions of interest" in told(B, enlarged(A), overwrite=True)
    root = fromstring(xml := tifffile.tiffcomment(B))
    pixels = root.find(".//{*}Pixels")
    assert (pixels.get("SizeX"), pixels.get("PhysicalSizeX")) == ("18", "0.25")
    assert "ROI" not in xml
    assert root.find("{*}Instrument") is not None
    write(B, replace(read(A).derived(About.VALUES), pixels=noise((2, 5, 6))), overwrite=True)
    assert 'Name="b"' in tifffile.tiffcomment(B)


def test_imagej_is_right_after_an_enlargement():
    metadata = {"axes": "ZYX", "unit": "micron", "xorigin": 3, "Overlays": [b"Iout" * 16] * 2}
    metadata |= {"cf": 0, "c0": -32768, "c1": 2, "vunit": "HU"}
    tifffile.imwrite(A, noise((3, 8, 9), "u2"), imagej=True, resolution=(5, 5), metadata=metadata)
    assert read(A).steps["Z"] == Step(1, "micrometer")
    assert read(A).calibration == Calibration((2,), (-32768,), "HU")
    assert "overlays" in told(B, enlarged(A))
    with tifffile.TiffFile(B) as file:
        assert (file.imagej_metadata["xorigin"], file.imagej_metadata["c1"]) == (6, 2)
        assert "Overlays" not in file.imagej_metadata
    assert not told(Path("c.ome.tif"), read(B).derived(About.VALUES))
    assert read(Path("c.ome.tif")).calibration == read(A).calibration


@pytest.mark.parametrize("count", [3, 4, 5])
@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif"])
def test_bands_are_not_colours(count, name):
    pixels = noise((8, 9, count))
    tifffile.imwrite(A, pixels, photometric="minisblack", planarconfig="contig")
    assert (read(A).axes, read(A).alpha) == ("YXC", False)
    for path in (copied(A, Path(name)), write(Path("c.tif"), Picture(pixels, "YXC"))):
        with tifffile.TiffFile(path) as file:
            assert (file.pages[0].photometric, file.pages[0].extrasamples[-1]) == (1, 0)
            same(file.pages[0].asarray(), pixels)


def test_associated_alpha_is_kept_or_named():
    tifffile.imwrite(A, noise((8, 9, 4)), photometric="rgb", extrasamples=["assocalpha"])
    with tifffile.TiffFile(copied()) as file:
        assert file.pages[0].extrasamples == (1,)
    assert "multiplied by alpha" in told(Path("b.png"), read(A))


@pytest.mark.parametrize(("dtype", "imagej"), [("u1", False), ("u2", False), ("u2", True)])
def test_a_colour_table_and_its_values_are_kept(dtype, imagej):
    table = noise((3, 256 if imagej or dtype == "u1" else 65536), "uint16")
    pixels, nodata = noise((8, 9), dtype), [(42113, "s", 0, "7", True)]
    tifffile.imwrite(A, pixels, colormap=table, imagej=imagej, extratags=nodata)
    assert (read(A).palette is not None, read(A).nodata) == (dtype == "u1", 7)
    with tifffile.TiffFile(copied()) as file:
        same(file.asarray(), pixels)
        same(file.pages[0].colormap, table)


@pytest.mark.parametrize("dtype", ["bool", "uint8", "uint16"])
def test_white_stays_zero(dtype):
    tifffile.imwrite(A, pixels := (noise((8, 9)) // 128).astype(dtype), photometric="miniswhite")
    with tifffile.TiffFile(copied()) as file:
        assert file.pages[0].photometric == 0
        same(file.asarray(), pixels)


@pytest.mark.parametrize("mode", ["CMYK", "YCbCr"])
def test_a_converted_colour_space_is_named(mode):
    (old := Image.fromarray(noise((8, 9, 3))).convert(mode)).save(A)
    assert_named(mode.upper())
    with Image.open(B) as new:
        same(new, old.convert("RGB"))


def test_exif_is_named():
    Image.fromarray(noise((8, 9))).save(A, tiffinfo={34665: {36867: "2020:01:01 00:00:00"}})
    assert_named("Exif")


def test_a_map_is_not_turned():
    tags = [(274, "H", 1, 6), (33550, "d", 3, (30, 30, 0))]
    tifffile.imwrite(A, pixels := noise((8, 9)), extratags=tags)
    with tifffile.TiffFile(copied()) as file:
        same(file.asarray(), pixels)
        assert file.pages[0].tags[274].value == 6


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize(
    ("dtype", "text", "value"),
    [
        ("f4", "nan", np.nan),
        ("f4", "-3.4028235e+38", np.finfo("f4").min),
        ("i2", "-9999.0", -9999),
        ("u1", "-9999", 0),
    ],
)
def test_sparse_tiles_are_no_data(dtype, text, value):
    tiles, tags = iter([np.ones((16, 16), dtype), None]), [(42113, "s", 0, text, True)]
    tifffile.imwrite(A, tiles, shape=(16, 32), dtype=dtype, tile=(16, 16), extratags=tags)
    assert (read(A).nodata is None) == (dtype == "u1")
    with tifffile.TiffFile(copied()) as file:
        same(file.asarray()[0, 15:17], np.array([1, value], dtype))
        same(float(file.pages[0].tags[42113].value), float(text))


def test_rpcs_and_gcps_follow_an_enlargement():
    one, lat, lon = np.eye(20)[[0, 2, 1]].tolist()
    rpcs = RPC(0, 100, 40, 0.1, one, lat, 4, 5, 10, 0.1, one, lon, 3, 6)
    points = [GroundControlPoint(row, 2, row, 7) for row in (1, 3, 5)]
    geotiff(noise((1, 8, 9)), rpcs=rpcs, gcps=points, crs="EPSG:4326").close()
    with rasterio.open(write(B, enlarged(A, 3))) as file:
        assert [(p.row, p.col, p.x) for p in file.gcps[0]] == [(3 * r, 6, r) for r in (1, 3, 5)]
        with RPCTransformer(rpcs) as old, RPCTransformer(file.rpcs) as new:
            places = [each.rowcol(10.02, 40.03, op=float) for each in (old, new)]
    np.testing.assert_allclose(places[1], np.multiply(places[0], 3))


def test_a_jpeg_is_written_exactly():
    tifffile.imwrite(A, grain((32, 32, 3)), compression="jpeg")
    with tifffile.TiffFile(copied()) as file:
        assert (file.pages[0].compression, file.pages[0].photometric) == (8, 2)
        same(file.asarray(), tifffile.imread(A))


@pytest.mark.parametrize("form", ["imagej", "ome", "shaped"])
def test_boilerplate_is_not_missed(form):
    tifffile.imwrite(A, noise((8, 9)), **{form: True})
    assert not told(Path("b.npy"), read(A))


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize("metadata", [None, {}])
@pytest.mark.parametrize("first", [None, "zlib"])
def test_frames_are_a_stack_whatever_their_compression(metadata, first):
    ways = [{"compression": first}, {"compression": "lzw", "predictor": 2}, {"tile": (16, 16)}, {}]
    for frame, way in zip(frames := noise((4, 20, 24)), ways, strict=True):
        tifffile.imwrite(A, frame, append=True, metadata=metadata, **way)
    same(read(A).pixels, frames)
    same(tifffile.imread(copied()), frames)


def test_images_that_are_only_copied_are_told_of():
    for dtype in ("uint8", "float32"):
        tifffile.imwrite(A, noise((8, 9), dtype), append=True)
    assert "Only [0] was used" in told(B, read(A))
    copied(Path("a.tif[0]"))


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize("compress", ["lerc", "lerc_zstd"])
@pytest.mark.parametrize("layout", [{}, {"interleave": "band"}, {"tiled": True}])
@pytest.mark.parametrize(("count", "holed"), [(1, 1), (3, 3), (3, 1)])
def test_lerc_keeps_its_nan(compress, layout, count, holed):
    bands = noise((count, 20, 24), "float32")
    bands[:holed, 2:5, 3] = np.nan
    geotiff(bands, compress=compress, blockxsize=16, blockysize=16, **layout).close()
    with rasterio.open(copied()) as file:
        same(file.read(), bands)


def test_values_that_big_endian_lerc_lost_are_missing():
    band = np.random.default_rng(0).random((1, 60, 64), "float32")
    geotiff(band, compress="lerc", endianness="big").close()
    lost = np.isnan(band.byteswap())
    assert lost.any()
    same(read(A).pixels, np.where(lost, np.nan, band)[0])


@pytest.mark.parametrize("corner", [0, 255])
def test_lercs_mask_may_be_alpha(corner):
    bands = np.full((4, 8, 9), 255, "uint8")
    bands[:, 0, 0] = corner
    geotiff(bands, compress="lerc", photometric="rgb", alpha="yes").close()
    same(read(A).pixels, np.moveaxis(bands, 0, -1))
    assert read(A).invalid is None


@pytest.mark.usefixtures("_both_ways")
def test_lercs_mask_marks_integers():
    pixels, valid = noise((8, 9), "int16"), noise((8, 9), seed=1) > 50
    strips = iter([imagecodecs.lerc_encode(pixels, masks=valid)])
    tifffile.imwrite(A, strips, shape=(8, 9), dtype="int16", compression="lerc")
    same(read(A).invalid, ~valid)
    same(np.asarray(read(A).pixels)[valid], pixels[valid])


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize("interleave", ["pixel", "band"])
def test_a_no_data_colour_is_missing_only_where_all_bands_match(interleave):
    bands = noise((3, 8, 9))
    bands[:, 1, 1], bands[:, 2, 2] = (1, 2, 3), (1, 2, 4)
    with geotiff(bands, interleave=interleave) as file:
        file.update_tags(NODATA_VALUES="1 2 3")
    with rasterio.open(A) as file:
        same(read(A).arranged("YX").invalid, file.read_masks() == 0)
    assert not read(A).derived(About.SCENE, About.GRID).extras("gdal")  # as for a variance


@pytest.mark.parametrize(
    ("said", "stale"),
    [
        ({"description": "Aperio Image Library|AppMag = 20|MPP = 0.499", "metadata": None}, True),
        ({"description": "0.3 µm/px".encode(), "metadata": None}, True),
        ({"metadata": {"pixel_size": 0.3}}, True),
        ({"description": "Bark, in greyscale", "metadata": None}, False),
    ],
)
def test_a_description_with_a_pixel_size_is_left_out_of_an_enlargement(said, stale):
    tifffile.imwrite(A, noise((8, 9)), **said)
    copied()
    assert ("escription" in told(B, enlarged(A), overwrite=True)) == stale
    with tifffile.TiffFile(B) as file:
        assert bool(file.pages[0].description) != stale


def test_a_rounded_no_data_is_not_logged(gausstex, caplog):
    tags = [(42113, "s", 0, "-3.40282e+38", True)]
    tifffile.imwrite(A, grain((24, 40), "float32"), extratags=tags, compression="zlib")
    Path("a.tfw").write_text("1\n0\n0\n-1\n0\n0\n")
    unfilled(gausstex, (24, 40))
    assert not caplog.records
