"""What the status line says of a finished run."""

import re
from typing import Any

from napari_gausstex.layers.outputs.publish import METADATA_KEY, JobLayers
from napari_gausstex.layers.outputs.results import wants_variance
from napari_gausstex.layers.retouching.edits import Edit

from ._controls import MODEL_KINDS

ADAPTATIONS = {
    "local": "Local to each hole",
    "blend": "Shared, adjusted",
    "shared": "Shared, on a trend",
    "none": "One for the image",
}
_LEAST_SHARE = 0.05
_TEMPORARY = " The new pixels are in a temporary folder: save the layers to keep them."


def fill_summary(output: JobLayers) -> str:
    """The seed, the methods and models chosen, the variance's accuracy and any warnings."""
    record = output.fill.record if isinstance(output, Edit) else output[0].metadata[METADATA_KEY]
    if "blocks" in record:
        where = "that the mask touches" if record["blocks"] == "masked" else "of the image"
        remarks = [f"All blocks {where} were filled."]
    elif (models := record["models"]) or record["methods"]:
        names = ADAPTATIONS | {
            "given": MODEL_KINDS.get(record["model"], "From a file"),
            "kernel": "A spectral mixture, fitted to the pattern",
        }
        gaussian = {names.get(x, x).lower(): n for x, n in models.items() if x != "patches"}
        methods = [x for x in _counted(record["methods"]) if not x.startswith("guided")]
        remarks = [f"{x[0].upper()}{x[1:]}." for x in methods]
        if gaussian and methods:
            remarks.append(f"Model: {'; '.join(_counted(gaussian))}.")
        if "patches" in models:
            remarks.append("Shapes in a patch fill are copies, not measurements.")
    else:
        return "Done, but there was nothing to fill here. Check the mask and the slice."
    remarks = [*_guided(record), *remarks]
    if not wants_variance(record) and not record["categorical"]:
        remarks.append("For the uncertainty, tick Variance of patches, under Advanced.")
    return _done(record, " ".join(remarks))


def _guided(record: dict[str, Any]) -> list[str]:
    """What else showed the holes, and how much that helped."""
    share, guides = record.get("explained"), record.get("guides")
    names = [f"the guide {guides!r}"] if guides else []
    if (along := record.get("along")) is not None:
        names.insert(0, f"the neighbouring slices on axis {along}")
    if not (names or share):
        return []
    who = " and ".join(names) or "the other channels"
    if share is None:  # by blocks
        return [f"Filled with the help of {who}."]
    if share < _LEAST_SHARE:
        return [f"Little or nothing could be taken from {who}, so the fill is simulated."]
    return [f"Filled from {who}, which explained {min(share, 0.99):.0%}; the rest is simulated."]


def _counted(windows: dict[str, int]) -> list[str]:
    """The commonest first, each with its share if there are several."""
    total = sum(windows.values())
    return [
        name + (f" ({count} of {total} windows)" if count < total else "")
        for name, count in sorted(windows.items(), key=lambda item: -item[1])
    ]


def upscale_summary(output: JobLayers) -> str:
    """The seed, what the detail is worth, the variance's accuracy and any warnings."""
    record = output[0].metadata[METADATA_KEY]
    return _done(record, "The added detail is a plausible draw, not recovered information.")


def _done(record: dict[str, Any], remark: str) -> str:
    text = f"Done, with seed {record['seed']}. {remark}"
    if error := record.get("variance_error"):
        text += f" The variance is approximate: about {max(error, 0.001):.1%} too high at worst."
    if "blocks" in record:
        text += _TEMPORARY
    return "\n\n".join([text, *map(_in_controls, record.get("warnings", ()))])


def _in_controls(warning: str) -> str:
    """Name the box where a warning names Python's keyword."""
    tick = r"\b([Gg])ive along(?:=\d+|, their axis,)"
    return re.sub(tick, lambda x: f"{'tT'[x[1] == 'G']}ick Use neighbouring slices", warning)


def synthesis_summary(output: JobLayers) -> str:
    """The seed, and what to expect of a lazy layer."""
    text = f"Done, with seed {output.seed}."
    if output[0].multiscale and output[0].metadata[METADATA_KEY].get("method") == "patches":
        text += _TEMPORARY
    elif output[0].multiscale:
        text += (
            " Pixels are computed as you pan. Zoomed out, you see the same texture averaged, "
            "but from another draw."
        )
    return text
