"""What the status line says of a finished run."""

import re
from typing import Any

from napari_gausstex.layers.outputs.publish import METADATA_KEY, JobLayers
from napari_gausstex.layers.outputs.results import wants_variance
from napari_gausstex.layers.retouching.edits import Edit

from ._controls import MODEL_KINDS

_FILLERS = {"gaussian": "new grain", "patches": "copied patches", "vote": "the nearest classes"}
_LEAST_SHARE = 0.05
_LEAST_ERROR = 0.01
_TEMPORARY = " The new pixels are in a temporary folder: save the layers to keep them."


def fill_summary(output: JobLayers) -> str:
    """The seed, how the holes were filled, the variance's accuracy and any warnings."""
    record = output.fill.record if isinstance(output, Edit) else output[0].metadata[METADATA_KEY]
    if "blocks" in record:
        where = "under the mask" if record["blocks"] == "masked" else "in the image"
        remarks = [f"All holes {where} were filled."]
    elif (models := record["models"]) or record["methods"]:
        remarks = _how_filled(record["methods"])
        if "given" in models:
            remarks.append(f"Model: {MODEL_KINDS.get(record['model'], 'From a file').lower()}.")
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


def _how_filled(methods: dict[str, int]) -> list[str]:
    """Each filler that was used, the commonest first, with its commonest reason."""
    reasons: dict[str, str] = {}
    for method in sorted(methods, key=methods.__getitem__, reverse=True):
        filler, _, why = method.partition(": ")
        if filler in _FILLERS:
            reasons.setdefault(_FILLERS[filler], why)
    ways = ", and in places with ".join(f"{what} ({why})" for what, why in reasons.items())
    return [f"Filled with {ways}."] if ways else []


def upscale_summary(output: JobLayers) -> str:
    """The seed, what the detail is worth, the variance's accuracy and any warnings."""
    record = output[0].metadata[METADATA_KEY]
    return _done(record, "The added detail is a plausible draw, not recovered information.")


def _done(record: dict[str, Any], remark: str) -> str:
    text = f"Done, with seed {record['seed']}. {remark}"
    if (error := record.get("variance_error") or 0) >= _LEAST_ERROR:
        text += f" The variance is approximate: about {error:.1%} too high at worst."
    if "blocks" in record:
        text += _TEMPORARY
    return "\n\n".join([text, *map(_in_controls, record.get("warnings", ()))])


def _in_controls(warning: str) -> str:
    """Name the box where a warning names Python's keyword."""
    tick = r"\b([Gg])ive along(?:=\d+|, their axis,)"
    warning = warning.replace("give cycle=", "set Cycle, under Advanced, to ")
    return re.sub(tick, lambda x: f"{'tT'[x[1] == 'G']}ick Use neighbouring slices", warning)


def together_summary(output: JobLayers) -> str:
    """The seed, and how many layers there are."""
    return f"Done, with seed {output.seed}. The {len(output)} new layers are in register."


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
