"""Layers as files, with as much of their source's header as is still true of them."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from napari_gausstex._types import LayerData, Zoom
from napari_gausstex.files import formats, parts
from napari_gausstex.files.blocks import lazy
from napari_gausstex.files.palettes import coloured
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.saving import drafting, save
from napari_gausstex.inputs.warning import warn
from napari_gausstex.viewer_files import placing, showing, versions
from napari_gausstex.viewer_files.recording import record_of

State = Mapping[str, Any]

_LIKE_THE_SOURCE = (None, "result", "draws", "preview")  # the roles whose values are the file's
# All roles but those of a synthesis.
_OF_THE_SCENE = (*_LIKE_THE_SOURCE, *parts.POWERS, "record", "source", "flaws")
_TOLERANCE = 1e-3  # of a pixel


def write_layers(path: Path, layers: Sequence[LayerData]) -> list[Path]:
    """Write an image or labels to `path`; or both, the labels beside it. All or none appear."""
    layers = sorted(layers, key=lambda layer: layer[2] == "labels")
    targets = _targets(path, [state for _, state, _ in layers])
    for target in targets:
        versions.check_not_in_use(target)
    pictures = [_picture(*x, target) for x, target in zip(layers, targets, strict=True)]
    before = versions.header_version(path)
    with ExitStack() as stack:
        drafts = [
            # napari has asked before replacing the name that it gave, and no other.
            stack.enter_context(drafting(target, picture, overwrite=target == path))
            for target, (picture, _) in zip(targets, pictures, strict=True)
        ]
        save(drafts, [picture for picture, _ in pictures])
    if pictures[0][1]:
        versions.keep_header_version(path, before)
    return targets


def _targets(path: Path, states: list[State]) -> list[Path]:
    if formats.by_ending(path) is None and not formats.is_store(path):
        source = Path(states[0]["metadata"].get("source_file", {}).get("path", ""))
        path = path.with_name(path.name + formats.ending_like(source))
    stem, ending = formats.split_ending(path)
    return [path, *(path.with_name(f"{stem}_{_role(s) or 'labels'}{ending}") for s in states[1:])]


def _role(state: State) -> Any:
    return state["metadata"].get("gausstex", {}).get("role")


def _picture(data: Any, state: State, kind: str, target: Path) -> tuple[Picture, bool]:
    """What to write, and whether that only retouches the target's pixels."""
    own = placing.own_picture(data[0] if state["multiscale"] else data, state)
    if not isinstance(own.pixels, np.ndarray | da.Array):
        own = replace(own, pixels=lazy(own.pixels, Path(state["name"]), own.axes))
    own, retouches = replace(own, nodata=state["metadata"].get("nodata")), False
    if (source := state["metadata"].get("source_file")) is None:
        picture = own
    elif (stored := _stored(source)) is None:
        picture = replace(own, source=Path(source["path"]))
    elif _role(state) in _OF_THE_SCENE and (zoom := _zoom(stored, own, state)):
        picture, whole = _on_its_grid(stored, own, state, zoom, target)
        file = formats.split_member(Path(source["path"]))[0]
        retouches = whole and file.resolve() == target.resolve()
    else:
        picture = _off_its_grid(stored, own, state)
    if placing.is_turned(state):
        picture = picture.losing("the layer's rotation, shear, flip or affine transform")
    picture = replace(picture, record=record_of(state["metadata"].get("gausstex", {})))
    if kind == "labels":
        picture = picture.noting("zarr-labels")
    return picture, retouches


def _stored(source: Mapping[str, Any]) -> Picture | None:
    """The source, unless its header may no longer be the one that the layer came with."""
    name = Path(source["path"])
    file = formats.split_member(name)[0]
    if (now := versions.header_version(file)) and now == source["version"]:
        return formats.read(name)
    fate = "has changed since it was opened" if now else "is no longer there"
    loss = f"{file} {fate}, so the layer is saved without its header and other contents."
    warn([f"{loss} To keep them, put the file back as it was, and save again."])
    return None


def _place(source: Picture, state: State) -> dict[str, list[Any]]:
    """Where the source's own layer was put."""
    in_pixels = state["metadata"]["source_file"].get("in_pixels")
    return placing.placement(Picture(source.pixels, source.axes) if in_pixels else source)


def _zoom(stored: Picture, own: Picture, state: State) -> Zoom | None:
    """How many times finer the layer's pixels are than its source's; None on another grid."""
    source = showing.as_layer(coloured(stored))
    place = _place(source, state)
    *planes, rows, columns = source.pixels.shape[: len(place["scale"])]
    *stack, down, across = own.pixels.shape[: len(state["scale"])]
    if stack != planes or min(zoom := (down / rows, across / columns)) < 1:
        return None
    if showing.is_rgb(own) and not showing.is_rgb(source):
        return None
    scale = np.abs(state["scale"]) * np.r_[np.ones(len(planes)), zoom]
    same = np.allclose(scale, np.abs(place["scale"]), atol=0)
    return zoom if same and list(map(str, state["units"])) == place["units"] else None


def _on_its_grid(
    stored: Picture, own: Picture, state: State, zoom: Zoom, target: Path
) -> tuple[Picture, bool]:
    """The source with the layer's pixels, and whether they are of its size and meaning."""
    source, role, pixels = showing.as_layer(coloured(stored)), _role(state), own.pixels
    order = showing.layer_order(coloured(stored))
    picture = source if zoom == (1, 1) else source.enlarged(zoom)
    alike = (pixels.shape, pixels.dtype) == (picture.pixels.shape, picture.pixels.dtype)
    alike &= role in _LIKE_THE_SOURCE
    if pixels.ndim < len(order):  # It has no colours.
        picture = parts.grid(picture, -1, pixels.dtype)
        order = np.argsort(np.argsort(order[:-1])).tolist()
    elif role in parts.POWERS or (role in _LIKE_THE_SOURCE and not alike):
        picture = parts.planned(picture, role if role in parts.POWERS else "kriging", target)
        if role in parts.POWERS:
            pixels = pixels.astype(picture.pixels.dtype)
    elif not alike:
        picture = replace(parts.grid(picture, None, pixels.dtype), axes=picture.axes)
    picture = _placed(replace(picture, pixels=pixels, invalid=None), source, state, zoom)
    picture = picture.transposed(np.argsort(order).tolist())
    if whole := alike and zoom == (1, 1):
        kept = replace(stored, remainder=picture.remainder, left_out=picture.left_out)
        picture = showing.retouched(kept, picture.pixels)
    return picture, whole


def _placed(picture: Picture, source: Picture, state: State, zoom: Zoom) -> Picture:
    """With the layer's translation, if it was moved."""
    place, scale = _place(source, state), np.array(state["scale"], float)
    scale *= np.r_[np.ones(len(scale) - 2), zoom] - 1
    first = state["translate"] + scale / 2  # the centre of the source's first pixel
    if (abs(first - place["translate"]) <= _TOLERANCE * np.abs(place["scale"])).all():
        return picture
    if state["metadata"]["source_file"].get("in_pixels"):
        return picture.losing("the layer's translation")
    return placing.moved(picture, first)


def _off_its_grid(stored: Picture, own: Picture, state: State) -> Picture:
    """The layer's own coordinates. Nothing in the source's header can be trusted to fit."""
    role, calibration = _role(state), stored.calibration
    if power := parts.POWERS.get(role):
        calibration = calibration and calibration.of_differences(power)
    elif role not in (*_LIKE_THE_SOURCE, "kriging"):
        calibration = None
    lost = stored.without(lambda _: True).left_out
    return replace(own, calibration=calibration, source=stored.source, left_out=own.left_out + lost)
