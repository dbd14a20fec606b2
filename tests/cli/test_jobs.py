import errno
import signal
from pathlib import Path
from typing import get_args

import dask
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from distributed import LocalCluster
from helpers import disc, texture
from PIL import Image

import napari_gausstex as gt
from napari_gausstex.cli._fit import Kernel
from napari_gausstex.engine import lazy
from napari_gausstex.files.blocks import Raw
from napari_gausstex.files.formats import FORMATS, read
from napari_gausstex.learning.kernels.families import FAMILIES
from napari_gausstex.tiling import graphs

STACK = np.stack([texture((40, 48), seed=seed) for seed in range(3)]).astype(np.float32)
COLOUR = np.moveaxis(128 + 20 * (STACK - STACK.mean()) / STACK.std(), 0, -1).astype(np.uint8)
HOLE = disc((40, 48), 5)
INPUTS = {"stack.tif", "colour.png", "hole.png"}


@pytest.fixture
def run(gausstex):
    tifffile.imwrite("stack.tif", STACK, photometric="minisblack")
    Image.fromarray(COLOUR).save("colour.png")
    Image.fromarray(HOLE).save("hole.png")

    def run(line, code=0):
        outcome = gausstex(*line.split())
        assert outcome.exit_code == code, outcome.output
        return outcome

    return run


@pytest.fixture
def streaming(monkeypatch):
    monkeypatch.setattr("napari_gausstex.cli._batch.MOST_IN_MEMORY", 0)


def pixels(name):
    return read(Path(name)).loaded().pixels


def written():
    return {path.name for path in Path().iterdir()} - INPUTS


def test_the_printed_seed_gives_the_librarys_pixels(run):
    seed = int(run("inpaint colour.png hole.png -o out.png").stdout.split()[1])
    np.testing.assert_array_equal(pixels("out.png"), gt.inpaint(COLOUR, HOLE, seed=seed).result)


@pytest.mark.parametrize("streamed", [False, True])
def test_all_parts_come_from_one_solve(run, request, monkeypatch, streamed):
    solves, solve = [], lazy._fit
    monkeypatch.setattr(lazy, "_fit", lambda *a: solves.append(1) or solve(*a))
    if streamed:
        request.getfixturevalue("streaming")
    run(
        "inpaint stack.tif hole.png --seed 1 -o result.mrc --kriging kriging.zarr "
        "--innovation innovation.npy --variance variance.tif"
    )
    assert len(solves) == streamed * len(STACK)
    fill = gt.inpaint(STACK, HOLE, seed=1)
    assert len(written()) == 4
    for name in written():
        np.testing.assert_allclose(pixels(name), getattr(fill, Path(name).stem), atol=1e-5)


@pytest.mark.parametrize("streamed", [False, True])
def test_upscaling_a_calibrated_stack(run, request, streamed):
    if streamed:
        request.getfixturevalue("streaming")
    mrcfile.write("small.mrc", STACK, voxel_size=3)
    run("upscale small.mrc --factor 2 --seed 1 -o big.mrc")
    with mrcfile.open("big.mrc") as file:
        assert file.voxel_size.item() == (1.5, 1.5, 3)
        np.testing.assert_allclose(file.data, gt.upscale(STACK, 2, seed=1).result, atol=1e-5)


def test_the_files_nodata_marks_holes_and_the_frame_can_stay(run):
    heights = np.pad(np.where(HOLE, -9999, STACK[0]), 2, constant_values=-9999)
    tifffile.imwrite("map.tif", heights, extratags=[(42113, "s", 0, "-9999")])
    run("inpaint map.tif --missing inner -o out.tif")
    assert (pixels("out.tif") == -9999).sum() == heights.size - HOLE.size
    run("synthesize map.tif --size 16 -o more.tif")
    assert abs(pixels("more.tif") - STACK.mean()).max() < 8 * STACK.std()


def test_channels_are_where_the_file_says(run):
    tifffile.imwrite("cyx.ome.tif", STACK, photometric="minisblack", metadata={"axes": "CYX"})
    run("inpaint cyx.ome.tif hole.png --seed 1 -o out.tif")
    np.testing.assert_array_equal(
        pixels("out.tif"), gt.inpaint(STACK, HOLE, seed=1, channel_axis=0).result
    )
    run("synthesize cyx.ome.tif --size 9x7 -o more.ome.zarr")
    assert zarr.open("more.ome.zarr")["0"].shape == (3, 7, 9)


@pytest.mark.parametrize("how", ["", "--texton 9", "--kernel matern"])
def test_a_fitted_model_serves_every_job(run, how):
    run(f"fit colour.png {how} -o m.gausstex")
    model = gt.load_model("m.gausstex")
    assert isinstance(model, gt.Texton) == ("texton" in how)
    assert isinstance(model, gt.KernelModel) == ("kernel" in how)
    jobs = {
        "synthesize --size 30x20": gt.synthesize(model, (20, 30), seed=2),
        "inpaint colour.png hole.png": gt.inpaint(COLOUR, HOLE, model=model, seed=2).result,
        "upscale colour.png --factor 2": gt.upscale(COLOUR, 2, model=model, seed=2).result,
    }
    for line, expected in jobs.items():
        run(f"{line} --model m.gausstex --seed 2 -o out.png --overwrite")
        np.testing.assert_array_equal(pixels("out.png"), expected)


def test_a_texton_takes_the_variant(run):
    run("fit colour.png --texton 9 --variant paper --seed 1 -o m.gausstex")
    expected = gt.texton(COLOUR, 9, variant="paper", seed=1)
    np.testing.assert_allclose(gt.load_model("m.gausstex").spots, expected.spots)


def test_a_kernel_takes_its_start(run):
    run("fit colour.png --kernel spectral_mixture --components 2 --start random --seed 1 -o m")
    expected = gt.fit_kernel(COLOUR, components=2, start="random", seed=1)
    assert gt.load_model("m").log_likelihood == pytest.approx(expected.log_likelihood)
    assert "--kernel" in run("fit colour.png --start random -o n", 2).stderr


def test_every_kernel_is_offered():
    assert set(get_args(Kernel)) == set(FAMILIES)


def test_one_bad_file_does_not_stop_a_batch(run):
    Path("bad.tif").write_text("not an image")
    outcome = run("inpaint bad.tif stack.tif colour.png --mask hole.png -o out --variance out", 1)
    assert [line for line in outcome.stderr.splitlines() if "Warning" not in line] == [
        f"Cannot read bad.tif: it is none of {', '.join(form.name for form in FORMATS)}."
    ]
    made = {path.name for path in Path("out").iterdir()}
    assert made == {"stack.tif", "stack_variance.tif", "colour.png", "colour_variance.tif"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("inpaint stack.tif hole.png -o out.jpg", "out.jpg: JPEG cannot hold float32"),
        ("inpaint colour.png hole.png -o out.png --variance v.png", "v.png"),
        ("inpaint colour.png hole.png -o colour.png", "--overwrite"),
        ("inpaint colour.png hole.png -o a.tif --kriging a.tif", "Two outputs"),
        ("inpaint colour.png hole.png -o no/out.png", "does not exist"),
        ("inpaint colour.png absent.png -o out.png", "absent.png"),
        ("inpaint colour.png -o out.png", "--mask"),
        ("inpaint colour.png hole.png --model hole.png -o out.png", "hole.png"),
        ("upscale colour.png stack.tif --factor 2 -o out.tif", "need a folder"),
        ("synthesize colour.png --size 9999999x9999999 -o out.zarr", "limit"),
        ("inpaint colour.png hole.png --scheduler threads -o out.png", "takes an address"),
        ("fit colour.png -o hole.png", "--overwrite"),
    ],
)
def test_faults_are_one_line_before_any_work(run, monkeypatch, line, words):
    for job in ("inpaint", "upscale", "synthesize", "estimate"):
        monkeypatch.setattr(gt, job, lambda *a, **k: pytest.fail("the work began"))
    (message,) = run(line, 1).stderr.splitlines()
    assert words in message
    assert not written()


def test_a_warning_from_many_blocks_is_said_once(run, streaming, monkeypatch):
    monkeypatch.setattr(lazy, "warn", lambda _, warn=lazy.warn: warn(["Doubtful."]))
    assert run("inpaint stack.tif hole.png -o a.zarr").stderr == "Warning: stack.tif: Doubtful.\n"


def fill_the_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(
    ("mishap", "code"),
    [
        (fill_the_disk, 1),
        (lambda *_: signal.raise_signal(signal.SIGINT), 130),
        (lambda *_: signal.raise_signal(signal.SIGTERM), 130),
    ],
)
def test_a_mishap_midway_leaves_the_old_file_alone(
    run, streaming, monkeypatch, request, mishap, code
):
    # A shell starts its background jobs deaf to Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    Path("old.tif").write_text("precious")
    monkeypatch.setattr(Raw, "__setitem__", mishap)
    outcome = run("synthesize colour.png --size 64 -o old.tif --overwrite", code)
    assert len(outcome.stderr.splitlines()) == 1
    assert written() == {"old.tif"}
    assert Path("old.tif").read_text() == "precious"


def test_a_warning_from_a_worker_is_printed(run):
    np.save("gap.npy", np.stack([STACK[0], np.nan * STACK[0]]))
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        outcome = run(f"inpaint gap.npy -o out.npy --scheduler {cluster.scheduler_address}")
    assert outcome.stderr.count("Warning: ") == 1


def test_a_cluster_gives_the_same_pixels(run):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        run(
            "inpaint stack.tif hole.png --seed 1 -o out.tif --variance v.zarr "
            f"--scheduler {cluster.scheduler_address}"
        )
        assert any("work" in task.key[0] for task in cluster.scheduler.transition_log)  # or fused
    fill = gt.inpaint(STACK, HOLE, seed=1)
    np.testing.assert_allclose(pixels("out.tif"), fill.result, atol=1e-5)
    np.testing.assert_allclose(pixels("v.zarr"), fill.variance, atol=1e-5)


def test_a_long_stack_is_not_read_ahead(run, monkeypatch):
    events, assemble, solve = [], graphs._assemble, lazy._fit
    monkeypatch.setattr(graphs, "_assemble", lambda *a: events.append("read") or assemble(*a))
    monkeypatch.setattr(lazy, "_fit", lambda *a: events.append("solve") or solve(*a))
    np.save("long.npy", np.tile(STACK, (6, 1, 1)))
    monkeypatch.setattr("napari_gausstex.cli._batch.MOST_IN_MEMORY", HOLE.size)
    with dask.config.set(num_workers=1):
        run("inpaint long.npy hole.png -o out.zarr")
    assert events.index("solve") <= 2 * events.count("read") / events.count("solve")
