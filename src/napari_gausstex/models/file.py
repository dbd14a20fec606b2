"""The model file: a zip of a JSON header and raw arrays. docs/model-file.md specifies it."""

import json
import os
import re
import zipfile
import zlib
from math import isfinite, prod
from typing import Any

import numpy as np

from napari_gausstex._atomic import replacing
from napari_gausstex._types import Array
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.model import Component, Model

VERSION = 2
MAX_NUMBERS = 1 << 27  # in one array: 1 GiB
_FORMAT = "napari-gausstex model"
_HEADER = "model.json"
_MAX_HEADER = 1 << 22
# All that a damaged or foreign file can make zipfile, json or the checks below raise.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ArithmeticError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


class ModelFileError(ValueError):
    """A file is not a model that this release can read."""


def write(
    path: str | os.PathLike[str],
    kind: str,
    model: Model,
    details: dict[str, Any],
    *,
    overwrite: bool,
) -> None:
    """Write a model, with the `details` that its kind adds."""
    names = "mean", "basis", "root", "nugget", "quantiles"
    arrays = {name: array for name in names if (array := getattr(model, name)) is not None}
    if model.root.size > MAX_NUMBERS:
        raise ValueError("This model is too large for a file. Learn it from a smaller example.")
    layout, several_spots = model.draw_layout, kind == "texton" and model.root.shape[1] > 1
    header: dict[str, Any] = {
        "format": _FORMAT,
        "version": 2 if several_spots else 1,  # the least that will do
        "kind": kind,
        "dtype": layout.dtype.str,
        "channel_axis": layout.channel_axis,
        "period": model.period,
    }
    header |= {
        name: details[name] for name in ("error", "kernel", "log_likelihood") if name in details
    }
    if kind == "kernel":
        rows = [(*term[:3], *term.length, term.colour_axis) for term in details["components"]]
        arrays |= {"noise": details["noise"], "components": np.reshape(rows, (-1, 6))}
    header["shapes"] = {name: array.shape for name, array in arrays.items()}
    members = {_HEADER: json.dumps(header, indent=1).encode()}
    members |= {f"{name}.f8": array.astype("<f8").tobytes() for name, array in arrays.items()}
    with replacing(path, overwrite=overwrite) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)


def read(path: str | os.PathLike[str]) -> tuple[str, Model, dict[str, Any]]:
    """The kind, the model and the details that `write` was given."""
    with open(path, "rb") as stream:  # noqa: PTH123 - a missing file raises its usual error
        try:
            with zipfile.ZipFile(stream) as archive:
                header = json.loads(_member(archive, _HEADER, _MAX_HEADER))
                _require(header["format"] == _FORMAT, "it has another format")
                version = header["version"]
                _require(type(version) is int and version >= 1, "its version is not valid")
                if version <= VERSION:
                    return _contents(archive, header)
        except _DAMAGE as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ModelFileError(
                f"{path} is not a model file, or is damaged ({cause}). Save the model again."
            ) from None
    raise ModelFileError(
        f"{path} is a model file of version {version}, and this release reads up to version "
        f"{VERSION}. Upgrade napari-gausstex."
    )


def _require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def _member(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    info = archive.getinfo(name)
    _require(
        info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), "unknown compression"
    )
    _require(info.file_size <= most, f"{name} is too large")
    with archive.open(info) as member:
        return member.read(most + 1)


def _whole_numbers(values: Any, least: int) -> bool:
    return isinstance(values, list) and all(type(n) is int and n >= least for n in values)


def _contents(archive: zipfile.ZipFile, header: dict[str, Any]) -> tuple[str, Model, Any]:
    def array(name: str, *pattern: int | None, finite: bool = True) -> Array:
        shape = header["shapes"][name]
        _require(
            _whole_numbers(shape, 0) and prod(shape) <= MAX_NUMBERS, f"{name} has an absurd shape"
        )
        fits = len(shape) == len(pattern) and all(
            p in (None, n) for p, n in zip(pattern, shape, strict=True)
        )
        _require(fits, f"{name} has the wrong shape")
        values = np.frombuffer(_member(archive, f"{name}.f8", 8 * prod(shape)), "<f8").reshape(
            shape
        )
        _require(np.isfinite(values).all() or not finite, f"{name} is not finite")
        return values.astype(float)

    mean = array("mean", None)
    basis = array("basis", len(mean), None)
    dims = len(header["shapes"]["root"]) - 2
    _require(dims in (2, 3) and 0 < len(mean) >= basis.shape[1], "its sizes disagree")
    root, nugget = (
        array("root", basis.shape[1], *[None] * (dims + 1)),
        array("nugget", basis.shape[1]),
    )
    _require(all(root.shape[1:]) and (nugget >= 0).all(), "its covariance is not valid")
    quantiles = array("quantiles", len(mean), None) if "quantiles" in header["shapes"] else None
    _require(quantiles is None or quantiles.size, "its histogram is empty")
    period = header["period"]
    if period is not None:
        _require(
            _whole_numbers(period, 1) and len(period) == dims and prod(period) <= MAX_NUMBERS,
            "its period is not valid",
        )
    layout, kind = _layout(header, len(mean), dims), header["kind"]
    model = Model(mean, basis, root, nugget, period and tuple(period), layout, quantiles)
    if kind == "texton":
        _require(
            (root.shape[1] == 1 or header["version"] > 1) and isfinite(header["error"]),
            "its texton is not valid",
        )
        return kind, model, {"error": float(header["error"])}
    if kind == "kernel":
        rows = array("components", None, 6, finite=False).tolist()
        details = {
            "kernel": str(header["kernel"]),
            "components": tuple(Component(w, p, d, (y, x), int(a)) for w, p, d, y, x, a in rows),
            "noise": array("noise", len(mean)),
            "log_likelihood": float(header["log_likelihood"]),
        }
        return kind, model, details
    _require(kind == "field", "its kind is unknown")
    return kind, model, {}


def _layout(header: dict[str, Any], channels: int, dims: int) -> Layout:
    name, axis = header["dtype"], header["channel_axis"]
    _require(re.fullmatch(r"[<>|][biuf]\d+", name), "its dtype is not a number's")
    _require(
        channels == 1 if axis is None else type(axis) is int and axis < 0,
        "its channel axis is not valid",
    )
    return Layout(np.dtype(name), axis, dims)
