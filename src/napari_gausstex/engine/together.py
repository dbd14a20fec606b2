"""Run one job on all the maps of a material, so that they stay in register."""

from collections.abc import Callable, Mapping
from typing import Any

from napari_gausstex.engine.result import Result
from napari_gausstex.inputs.materials import CHANNEL_AXIS, Map, joined
from napari_gausstex.inputs.warning import quietly

_OF_EACH_MAP = {"nodata", "bounds", "channel_axis", "categorical"}
_OF_ONE_IMAGE = ("model", "example", "reference", "cycle", "categorical")


def run_together(
    job: Callable[..., Any], maps: Mapping[str, Map], *arguments: Any, **options: Any
) -> list[Any]:
    """What `job` gives for each map: a `Result` or an array, in the map's own dtype and layout."""
    for name in _OF_ONE_IMAGE:
        if options.get(name) is not None and options[name] is not False:
            raise ValueError(
                f"{name} is for one image, and not for several together. Leave it out."
            )
    image, shares = joined(maps)
    shared = {name: options[name] for name in options.keys() - _OF_EACH_MAP}
    answer = job(image, *arguments, channel_axis=CHANNEL_AXIS, **shared)
    if not isinstance(answer, Result):
        return [share.read("result", {"result": answer}.get) for share in shares]
    with quietly():  # The job has given its warnings.
        return [Result(answer._solution, answer.seed, reading=share) for share in shares]
