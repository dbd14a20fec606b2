"""Compare the checkout's answers with those of a git revision, over every job and option.

Run ``python -m benchmarks.agreement REVISION`` after a change that should alter no result.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
from scipy import ndimage

ROOT = Path(__file__).parents[1]
ROUNDING = 1e-5  # of an answer's range; the iterative solvers stop at a residual of 1e-6


def texture(shape, seed=0):
    noise = np.random.default_rng(seed).standard_normal(shape)
    smooth = ndimage.gaussian_filter(noise, 1.2)
    return 100 + 20 * smooth / smooth.std() + 3 * noise


def disc(shape, radius):
    return radius**2 > ((np.indices(shape).T - np.floor_divide(shape, 2)) ** 2).sum(-1).T


GREY, COLOUR, VOLUME = texture((96, 110)), texture((80, 72, 3)).astype("u1"), texture((30, 34, 32))
HOLE, SPOT = disc(GREY.shape, 14), disc(COLOUR.shape[:2], 11)
SMALL, BAND = GREY[:40, :44], abs(np.indices((60, 440))[0] - 30) < 8
CLASSES = (ndimage.gaussian_filter(GREY, 4) > 100).astype("u1")
CELLS = 90.0 * CLASSES + GREY / 10


def fills(gt):
    rows, columns = np.indices(GREY.shape)
    scattered = np.random.default_rng(0).random(GREY.shape)
    framed = np.pad(np.where(HOLE, -9, GREY), 3, constant_values=-9).astype("i2")
    labels = 1 + (columns > 55)
    stack = np.stack([GREY, 2 * GREY[::-1]]).astype("f4")
    options = [
        *({"adapt": how} for how in ("auto", "blend", "local", "shared", "none")),
        *({"border": width} for width in (1, None)),
        {"histogram": True},
        {"grow": 2, "plane": 3},
        {"region": rows < 30},
        {"example": texture((50, 60), 1)},
        {"example": texture((50, 60), 1), "variant": "paper"},
        {"model": gt.estimate(GREY)},
        {"model": gt.texton(GREY, 11, seed=0)},
    ]
    for number, keywords in enumerate(options):
        yield f"inpaint {number}, {', '.join(keywords)}", gt.inpaint(GREY, HOLE, seed=1, **keywords)
    cases = {
        "colour": (COLOUR, SPOT, {}),
        "channels first": (np.moveaxis(COLOUR, -1, 0), SPOT, {"channel_axis": 0}),
        "paper": (SMALL, disc(SMALL.shape, 5), {"variant": "paper"}),
        "stack": (stack, HOLE, {}),
        "lazy": (da.from_array(stack, 40), HOLE, {}),
        "volume": (VOLUME, disc(VOLUME.shape, 4), {"spatial_dims": 3}),
        "specks": (GREY, scattered < 0.003, {}),
        "scattered": (GREY, scattered < 0.8, {}),
        "interlaced": (GREY, rows % 2 == 1, {}),
        "cross-fade": (texture((60, 500)), abs(np.indices((60, 500))[0] - 30) < 3, {}),
        "slope and stars": (GREY + 4 * rows + 3000 * (scattered < 0.002), HOLE, {}),
        "counts": (np.random.default_rng(0).poisson(0.4, GREY.shape).astype("u1"), HOLE, {}),
        "labels": (GREY * labels, HOLE * labels, {"region": ~HOLE * labels, "by_label": True}),
        "masked": (np.ma.masked_array(GREY, HOLE), None, {}),
        "inner": (framed, None, {"nodata": -9, "missing": "inner"}),
        "one channel lacking": (np.where(SPOT[..., None] * [1, 0, 0], np.nan, COLOUR), None, {}),
        "shapes": (CELLS, HOLE, {}),
        "patches, colour": (COLOUR, SPOT, {"method": "patches"}),
        "patches in stages": (np.tile(CELLS[:60], 4), BAND, {"method": "patches"}),
        "patches of an example": (CELLS, HOLE, {"example": CELLS.T, "method": "patches"}),
        "rain": ((GREY - 110).clip(0), HOLE, {"method": "patches"}),
        "classes": (CLASSES, HOLE | (scattered < 0.02), {"categorical": True}),
        "classes of an example": (CLASSES, HOLE, {"categorical": True, "example": CLASSES.T}),
        "weave": (GREY + 60 * np.sin(rows) * np.sin(0.7 * columns), disc(GREY.shape, 22), {}),
        "alpha": (np.dstack([COLOUR, 255 * disc(SPOT.shape, 33).astype("u1")]), SPOT, {}),
        "blank plane": (stack * [[[1]], [[np.nan]]], HOLE, {}),
    }
    for name, (image, mask, keywords) in cases.items():
        yield f"inpaint {name}", gt.inpaint(image, mask, seed=1, **keywords)
    yield "extend", gt.extend(SMALL, ((0, 5), (7, 0)), seed=1)


def enlargements(gt):
    options = [
        {},
        {"reference": GREY},
        {"reference": GREY, "region": HOLE, "blur": "box"},
        {"model": gt.estimate(GREY), "blur": "gaussian", "width": 2.0},
        {"reference": GREY, "periodic": True},
        {"reference": GREY, "noise": 2.0, "blur": np.ones((3, 5))},
        {"reference": GREY, "noise": 2.0, "denoiser": lambda x: ndimage.uniform_filter(x, 2)},
        {"reference": GREY, "variant": "paper_iterative"},
        {"model": gt.estimate(GREY), "variant": "paper"},
    ]
    for number, keywords in enumerate(options):
        yield f"upscale {number}, {', '.join(keywords)}", gt.upscale(SMALL, 2, seed=1, **keywords)
    yield (
        "upscale paper",
        gt.upscale(COLOUR[:20, :18], 4, reference=COLOUR, variant="paper", seed=1),
    )
    yield "upscale colour, lazy", gt.upscale(da.from_array(COLOUR[:30, :24], 16), 3, seed=1)
    yield (
        "upscale gaps",
        gt.upscale(np.where(disc(SMALL.shape, 4), -1, SMALL), 2, nodata=-1, seed=1),
    )
    yield "upscale classes", gt.upscale(CLASSES, 2, categorical=True, seed=1)
    yield "upscale outlines", gt.upscale(CELLS, 2, seed=1)
    yield "deblur", gt.upscale(SMALL, 1, blur="gaussian", width=1.0, noise=1.0, seed=1)


def models(gt):
    yield "estimate", (first := gt.estimate(COLOUR, ~SPOT))
    yield "estimate volume", gt.estimate(VOLUME, spatial_dims=3)
    yield "estimate paper", gt.estimate(SMALL, variant="paper", periodic=True, window=True)
    yield "mix", gt.mix([first, gt.estimate(COLOUR[::-1, ::2])], [1, 2])
    yield "texton of a model", gt.texton(first, 9, support="disc", iterations=20, seed=0)
    for kind in ("synthesis", "luminance", "random_phase"):
        yield f"texton {kind}", gt.texton(COLOUR, 9, kind=kind, iterations=20, seed=0)
    for kernel in ("spectral_mixture", "spectral_mixture_product", "matern", "rational_quadratic"):
        yield kernel, gt.fit_kernel(SMALL, kernel=kernel, components=3, seed=0)
    yield "Kronecker", gt.fit_kernel(SMALL, kernel="squared_exponential", variant="paper", seed=0)


def arrays(gt):
    pair = [gt.estimate(GREY), gt.estimate(2 * GREY.T)]
    for method in ("gaussian", "spot_noise", "random_phase"):
        yield f"synthesize {method}", gt.synthesize(COLOUR, (50, 60), method=method, seed=1)
    for keywords in ({"tileable": True}, {"histogram": True}, {"origin": (-9, 9)}, {"chunks": 32}):
        yield f"synthesize {keywords}", gt.synthesize(GREY, (50, 60), seed=1, **keywords)
    yield "synthesize weights", gt.synthesize(pair, (50, 60), weights=[[0, 1]], seed=1)
    yield "synthesize volume", gt.synthesize(VOLUME, (9, 10, 11), seed=1)
    yield "synthesize_at", gt.synthesize_at(pair[0], [[0.5, 3], [-70, 2.25]], seed=1)
    yield "find_flaws", gt.find_flaws(da.from_array(GREY + 900 * disc(GREY.shape, 2)))
    yield "lazy draws", gt.inpaint(da.from_array(GREY), HOLE, seed=1).draws(3)
    yield "distance", gt.distance(*pair)
    fill, seen = gt.inpaint(COLOUR, SPOT, seed=1), gt.diagnostics
    yield "kriging_weights", seen.kriging_weights(fill, (40, 36), 1)
    yield "conditional_covariance", seen.conditional_covariance(fill, (40, 36), 1)
    yield "influence", seen.influence(fill, (40, 25), 1)
    yield "spectrum", [seen.spectrum(source, 16) for source in (GREY, pair[0])]
    for name, values in vars(seen.border_study(GREY, disc(GREY.shape, 5))).items():
        yield f"border_study {name}", values
    for check in seen.rank_models(GREY, kinds=["learnt", "texton"]):
        yield f"check {check.model}", check.errors


def answers():
    """Every answer of the package that is first on the path, by name."""
    import napari_gausstex as gt

    warnings.simplefilter("ignore")
    found = dict(arrays(gt))
    for name, model in models(gt):
        found |= {f"{name}: mean": model.mean, f"{name}: covariance": model.covariance(4)}
    for name, fill in (*fills(gt), *enlargements(gt)):
        for part in ("result", "kriging", "innovation", "variance"):
            found[f"{name}: {part}"] = getattr(fill, part)
        found[f"{name}: another draw"] = fill.resample(2).result
        report = fill.report
        found[f"{name}: report"] = repr(
            (report.solver, sorted((report.models | report.methods).items()))
        )
        found[f"{name}: warnings"] = repr(report.warnings)
    return {name: np.asarray(value) for name, value in found.items()}


def answers_of(source):
    code = "import pickle, sys; from benchmarks.agreement import answers; "
    code += "pickle.dump(answers(), sys.stdout.buffer)"
    environment = os.environ | {"PYTHONPATH": str(source)}
    return pickle.loads(
        subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=environment)
    )


def difference(old, new):
    if (old.shape, old.dtype) != (new.shape, new.dtype) or old.dtype.kind == "U":
        return 0.0 if old.dtype == new.dtype and np.array_equal(old, new) else np.inf
    return abs(old.astype(float) - new).max() / (np.ptp(old.astype(float)) or 1)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.agreement", description=__doc__)
    parser.add_argument("revision")
    with tempfile.TemporaryDirectory() as folder:
        archive = ["git", "archive", parser.parse_args().revision, "src"]
        source = subprocess.check_output(archive, cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
        old, new = answers_of(Path(folder, "src")), answers_of(ROOT / "src")
    gaps = {name: difference(old[name], new[name]) for name in old}
    differing = [name for name, gap in gaps.items() if not gap <= ROUNDING]
    for name in differing:
        print(f"{name}: {gaps[name]:.2g}")
    print(f"{len(differing)} of {len(gaps)} answers differ; the worst by {max(gaps.values()):.2g}.")
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
