"""Grey synthesis, the model being given."""

from functools import partial

import napari_gausstex as gt
from benchmarks import inputs, peers
from benchmarks.measuring import header, measure, row


def tiled(model, side, **options):
    return gt.synthesize(model, (side, side), chunks=2048, seed=0, **options).max().compute()


def run(arguments):
    example = next(iter(inputs.textures(arguments.images, "L").values()))
    skewed = (example.astype("f4") / 255) ** 4  # no normal law is so near 0
    methods = {
        "bare noise and FFTs, one core": (peers.bare_filtering, 8192),
        "**gausstex**, float32": (partial(tiled, gt.estimate(example.astype("f4"))), 8192),
        "**gausstex**, skewed positive float32": (partial(tiled, gt.estimate(skewed)), 8192),
        "**gausstex**, 8-bit": (partial(tiled, gt.estimate(example)), 8192),
        "spot noise from a texton": (
            partial(tiled, gt.texton(example, seed=0), method="spot_noise"),
            4096,
        ),
        "GSTools": (peers.gstools_field, 256),
    }
    header("Method", "Side", "Mpx/s", "Time per pixel over bare", "Peak MB")
    bare = None
    measured = measure((method, [(side,)]) for method, side in methods.values())
    for (name, (_, side)), found in zip(methods.items(), measured, strict=True):
        rate = side**2 / found.seconds / 1e6
        bare = bare or rate
        row(name, side, rate, bare / rate, found.megabytes)
