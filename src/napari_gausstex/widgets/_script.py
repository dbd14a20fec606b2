"""A widget's call, as Python."""

from functools import partial
from math import isfinite
from pathlib import Path
from typing import Any

from napari.components import LayerList
from napari.layers import Layer


def script(call: partial[Any], shown: LayerList) -> str:
    """Code that makes the call and publishes its layers, given a variable ``viewer``."""
    files = any(isinstance(value, Path) for value in call.keywords.values())
    lines = [
        *(["from pathlib import Path", ""] if files else []),
        "from napari_gausstex import layers",
        "",
        "# `viewer` holds the layers named here; napari's console defines it.",
        f"output = layers.{call.func.__name__}(",
        *(f"    {name}={_literal(value, shown)}," for name, value in call.keywords.items()),
        ")",
        "layers.publish(viewer, output)",
    ]
    return "\n".join(lines) + "\n"


def _literal(value: Any, shown: LayerList) -> str:
    """In ASCII, so that no clipboard, editor or encoding can alter a name."""
    if isinstance(value, Layer):
        if value not in shown:
            raise ValueError(f"The last run used {value.name!r}, which is gone. Run again first.")
        return f"viewer.layers[{value.name!a}]"
    if isinstance(value, Path):
        return f"Path({str(value)!a})"
    if isinstance(value, float) and not isfinite(value):
        return f"float('{value}')"
    if isinstance(value, tuple) and len(value) > 1:
        return f"({', '.join(_literal(item, shown) for item in value)})"
    return ascii(value)
