"""Many holes, and large ones."""

from benchmarks import inputs, peers
from benchmarks.inpainting import fill, with_variance
from benchmarks.measuring import header, measure, row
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


def run(_):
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
