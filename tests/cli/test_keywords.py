from functools import wraps

import numpy as np
import pytest
from typer.testing import CliRunner

import napari_gausstex as gt
from napari_gausstex.cli import app

LINES = {
    "inpaint": (
        "inpaint --grow 2 --adapt local --border 0",
        {"grow": 2, "adapt": "local", "border": None},
    ),
    "upscale": (
        "upscale --factor 3 --noise 2 --periodic",
        {"factor": 3, "noise": 2, "periodic": True},
    ),
    "synthesize": (
        "synthesize --size 8 --impacts 7 --origin 1,2",
        {"impacts": 7, "origin": (2, 1)},
    ),
    "texton": ("fit --texton 9 --volume", {"size": 9, "spatial_dims": 3}),
    "fit_kernel": ("fit --kernel matern --restarts 2", {"kernel": "matern", "restarts": 2}),
}


@pytest.mark.parametrize("function", LINES)
def test_a_flag_reaches_the_keyword_of_its_name(function, tmp_path, monkeypatch):
    (line, expected), received = LINES[function], {}

    @wraps(getattr(gt, function))
    def note(*_, **keywords):
        received.update(keywords)
        raise ValueError("Noted.")

    monkeypatch.setattr(gt, function, note)
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", np.eye(16))
    CliRunner().invoke(app, [*line.split(), "in.npy", "-o", "out.npy", "--seed", "5"])
    assert {name: received[name] for name in [*expected, "seed"]} == expected | {"seed": 5}
