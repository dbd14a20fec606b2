"""No output replaces an input or another output, whatever either is called."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from files_helpers import grain

import napari_gausstex as gt

HOLE = np.zeros((48, 64), "u1")
HOLE[20:24, 24:28] = 1
IMAGE = grain(dtype="f4")
MODEL = gt.estimate(IMAGE)


@pytest.fixture
def run(gausstex):
    for folder in ("masks", "set"):
        Path(folder).mkdir()
    for name in ("a.tif", "a_variance.tif", "b.tif", "set/a.tif", "set/b.tif"):
        tifffile.imwrite(name, IMAGE)
    for name in ("m.tif", "masks/a_mask.tif", "old.tif.msk", "old.tif"):
        tifffile.imwrite(name, HOLE)
    Path("b.tfw").write_text("2\n0\n0\n-2\n10\n20\n")
    Path("soft.tif").symlink_to("a.tif")
    Path("hard.tif").hardlink_to("a.tif")
    Path("here").symlink_to(".")
    Path("ahead.tif").symlink_to("o.tif")
    MODEL.save("t.gausstex")
    Path("model.tif").symlink_to("t.gausstex")
    fits.HDUList([fits.PrimaryHDU(IMAGE), fits.ImageHDU(HOLE, name="DQ")]).writeto("f.fits")
    group = zarr.open_group("g.zarr", mode="w")
    group.create_array("sst", data=IMAGE)
    group.create_array("holes", data=HOLE)
    return lambda line: gausstex(*line.split(), "--overwrite")


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("inpaint a.tif m.tif -o o.tif --variance a.tif", "variance would replace the image a.tif"),
        ("inpaint a.tif m.tif -o o.tif --kriging soft.tif", "the image a.tif"),
        ("inpaint soft.tif m.tif -o o.tif --source hard.tif", "the image soft.tif"),
        ("inpaint a.tif m.tif -o o.tif --innovation here/set/../a.tif", "the image a.tif"),
        ("inpaint a.tif m.tif -o m.tif", "the mask m.tif"),
        ("inpaint a.tif m.tif --region old.tif -o old.tif", "the region old.tif"),
        ("inpaint a.tif m.tif --example b.tif -o b.tif", "the example b.tif"),
        ("inpaint a.tif m.tif --model t.gausstex -o model.tif", "the model t.gausstex"),
        ("inpaint a.tif --mask f.fits[DQ] -o f.fits", "the mask f.fits[DQ]"),
        ("inpaint a.tif --mask masks --find -o out/ --save-mask masks", "a_mask.tif"),
        ("inpaint a.tif a_variance.tif --mask m.tif -o out --variance .", "image a_variance.tif"),
        ("inpaint set --mask m.tif --example set/a.tif -o set", "the example"),
        ("inpaint a.tif m.tif --mask m.tif -o .", "the mask"),
        ("inpaint a.tif old.tif.msk -o old.tif", "the mask old.tif.msk"),
        ("inpaint g.zarr/sst m.tif -o g.zarr", "the image g.zarr"),
        ("inpaint g.zarr[sst] m.tif -o o.tif --variance g.zarr/sst", "part of the image"),
        ("inpaint g.zarr/sst g.zarr/holes -o g.zarr/holes", "the mask g.zarr"),
        ("inpaint a.tif m.tif -o o.tif --variance ahead.tif", "Two outputs"),
        ("inpaint a.tif m.tif -o a.tif --variance hard.tif", "Two outputs"),
        ("inpaint a.tif m.tif -o o.zarr --variance o.zarr/v.zarr", "Two outputs"),
        ("upscale a.tif --factor 2 --reference b.tif -o b.tif", "the reference b.tif"),
        ("upscale a.tif --factor 2 --blur m.tif -o m.tif", "the blur m.tif"),
        ("upscale a.tif --factor 2 --region m.tif -o m.tif", "the region m.tif"),
        ("upscale a.tif --factor 2 --model t.gausstex -o model.tif", "the model t.gausstex"),
        ("upscale b.tif --factor 2 -o b.tiff", "b.tfw, a sidecar of the image b.tif"),
        ("synthesize a.tif --size 8 -o a.tif", "the example a.tif"),
        ("synthesize set --size 8 -o set", "the example"),
        ("synthesize a.tif --region m.tif --size 8 -o m.tif", "the region m.tif"),
        ("synthesize --model t.gausstex --size 8 -o model.tif", "the model t.gausstex"),
        ("fit a.tif -o a.tif", "model would replace the example a.tif"),
        ("fit f.fits[0] -o f.fits", "the example f.fits[0]"),
        ("fit a.tif --region m.tif -o m.tif", "the region m.tif"),
        ("fit b.tif -o b.tfw", "a sidecar of the example"),
        ("fit g.zarr/sst -o g.zarr/sst/zarr.json", "part of the example"),
        ("find a.tif -o hard.tif", "mask would replace the image a.tif"),
    ],
)
def test_a_clash_is_refused_before_anything_is_written(run, line, words):
    before = contents()
    outcome = run(line)
    assert outcome.exit_code == 1
    (message,) = outcome.output.splitlines()
    assert words in message
    assert contents() == before


def test_another_file_of_an_images_ome_set_is_kept(run):
    links = "".join(
        f'<TiffData FirstZ="{z}"><UUID FileName="{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(2)
    )
    sizes = 'SizeX="64" SizeY="48" SizeZ="2" SizeC="1" SizeT="1"'
    pixels = f'<Pixels DimensionOrder="XYZCT" Type="float" {sizes}>{links}</Pixels>'
    for z in range(2):
        xml = f'<?xml version="1.0"?><OME UUID="urn:uuid:{z}"><Image>{pixels}</Image></OME>'
        tifffile.imwrite(f"{z}.ome.tif", IMAGE, description=xml, metadata=None)
    before = contents()
    outcome = run("inpaint 0.ome.tif m.tif -o o.tif --variance 1.ome.tif")
    assert "part of the image 0.ome.tif" in outcome.stderr
    assert contents() == before


def test_new_names_that_differ_in_case_clash_where_the_system_ignores_it(run, monkeypatch):
    monkeypatch.setattr("napari_gausstex.cli._plan._IGNORES_CASE", True)
    assert "Two outputs" in run("inpaint a.tif m.tif -o n.tif --variance N.TIF").stderr


@pytest.mark.parametrize(
    ("line", "changed"),
    [
        ("inpaint set --mask m.tif -o set", "set/b.tif"),
        ("inpaint soft.tif m.tif -o here/a.tif", "a.tif"),
        ("inpaint f.fits --mask f.fits[DQ] -o f.fits", "f.fits"),
        ("inpaint g.zarr[sst] --mask g.zarr/holes -o g.zarr", "g.zarr/sst/c/0/0"),
        ("inpaint g.zarr/sst g.zarr/holes -o g.zarr/filled", "g.zarr/filled/zarr.json"),
        ("upscale b.tif --factor 2 -o b.tif", "b.tfw"),
    ],
)
def test_an_image_gives_way_to_its_own_new_form(run, line, changed):
    before = contents()
    outcome = run(f"{line} --model t.gausstex --seed 1")
    assert outcome.exit_code == 0, outcome.output
    assert Path(changed).read_bytes() != before.get(Path(changed))
