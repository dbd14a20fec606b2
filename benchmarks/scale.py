"""Many holes, large ones, and many labels."""

import dask.array as da
import numpy as np

import napari_gausstex as gt
from benchmarks import inputs, peers
from benchmarks.inpainting import fill, with_variance
from benchmarks.measuring import Prepared, header, measure, row
from napari_gausstex._samples import plank


def cases():
    """Each case's name, image and mask, and whether biharmonic inpainting can manage it."""
    for side, count in ((1296, 20), (4096, 200)):
        yield (
            f"{count} beads of radius 30 in {side}²",
            inputs.micrograph(side),
            inputs.beads(side, count, 30),
            True,
        )
    yield (
        "60 % of 1024² RGB",
        plank((1024, 1024), seed=0),
        inputs.discs((1024, 1024), [(512, 512)], 448),
        False,
    )


def by_label(across, painted):
    """A square of 32 pixels for each label, with a small hole and so many `painted` rows."""
    rows, columns = np.indices((32 * across,) * 2)
    labels, image = 1 + rows // 32 * across + columns // 32, inputs.micrograph(32 * across)
    mask, region = (
        labels * (np.minimum(rows % 32, columns % 32) >= 28),
        labels * (rows % 32 < painted),
    )
    return lambda: fill(image, mask, region=region, by_label=True)


def lazy_draws(count):
    image, mask = (
        da.from_array(inputs.micrograph(256), 128),
        inputs.discs((256, 256), [(128, 128)], 30),
    )
    return lambda: gt.inpaint(image, mask, method="gaussian", seed=0).draws(count).compute()


def beads(side, count):
    image, mask = inputs.micrograph(side), inputs.beads(side, count, 30)
    return lambda: fill(image, mask)


GROWTHS = {
    "20 beads in 1296², then 200 in 4096²": (beads, (1296, 20), (4096, 200)),
    "36 labels, then 361": (by_label, (6, 32), (19, 32)),
    "The same, half painted": (by_label, (6, 16), (19, 16)),
    "2 lazy draws, then 20": (lazy_draws, (2,), (20,)),
}


def run(_):
    beside_biharmonic()
    print()
    header("Ten times the work", "Seconds", "Peak MB", "Time grew by", "Memory grew by")
    for name, (set_up, *sizes) in GROWTHS.items():
        few, many = measure((Prepared(set_up), [size]) for size in sizes)
        grown = many.seconds / few.seconds, many.megabytes / few.megabytes
        row(name, many.seconds, many.megabytes, *grown)


def beside_biharmonic():
    header(
        "Case",
        "Seconds",
        "Peak MB",
        "With variance, s",
        "Biharmonic, s",
        "Its peak MB",
        "Ours over it",
    )
    for name, image, mask, compared in cases():
        methods = [fill, with_variance, peers.biharmonic] if compared else [fill, with_variance]
        ours, whole, *others = measure((method, [(image, mask)]) for method in methods)
        beside = ["", "", ""]
        for peer in others:
            beside = [peer.seconds, peer.megabytes, ours.seconds / peer.seconds]
        row(name, ours.seconds, ours.megabytes, whole.seconds, *beside)
