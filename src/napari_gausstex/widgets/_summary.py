"""What the status line says of a finished run."""

from typing import Any

from napari_gausstex.layers.outputs.publish import METADATA_KEY, JobLayers

from ._controls import MODEL_KINDS

ADAPTATIONS = {
    "local": "Local to each hole",
    "blend": "Shared, adjusted",
    "shared": "Shared, on a trend",
    "none": "One for the image",
}


def fill_summary(output: JobLayers) -> str:
    """The seed, the models chosen, the variance's accuracy and any warnings."""
    record = output[0].metadata[METADATA_KEY]
    if "blocks" in record:
        where = "that the mask touches" if record["blocks"] == "masked" else "of the image"
        return _done(record, f"All blocks {where} were filled.")
    if not (models := record["models"]):
        return "Done, but there was nothing to fill here. Check the mask and the slice."
    names = ADAPTATIONS | {"given": MODEL_KINDS.get(record["model"], "From a file")}
    kinds = [
        names.get(kind, kind).lower()
        + (f" ({count} of {sum(models.values())} windows)" if len(models) > 1 else "")
        for kind, count in sorted(models.items(), key=lambda item: -item[1])
    ]
    return _done(record, f"Model: {'; '.join(kinds)}.")


def upscale_summary(output: JobLayers) -> str:
    """The seed, what the detail is worth, the variance's accuracy and any warnings."""
    record = output[0].metadata[METADATA_KEY]
    return _done(record, "The added detail is a plausible draw, not recovered information.")


def _done(record: dict[str, Any], remark: str) -> str:
    text = f"Done, with seed {record['seed']}. {remark}"
    if error := record.get("variance_error"):
        text += f" The variance is approximate: about {max(error, 0.001):.1%} too high at worst."
    if "blocks" in record:
        text += " The new pixels are in a temporary folder: save the layers to keep them."
    return "\n\n".join([text, *record.get("warnings", ())])


def synthesis_summary(output: JobLayers) -> str:
    """The seed, and what to expect of a lazy layer."""
    text = f"Done, with seed {output.seed}."
    if output[0].multiscale:
        text += (
            " Pixels are computed as you pan. Zoomed out, you see the same texture averaged, "
            "but from another draw."
        )
    return text
