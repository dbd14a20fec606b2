import numpy as np
import pytest
from helpers import disc, texture

import napari_gausstex as gt


@pytest.mark.parametrize(
    ("name", "axes"), [("x", (False, True)), ("y", (True, False)), ("both", True)]
)
def test_the_axes_that_wrap_are_named_by_letter(gausstex, name, axes):
    image = np.where(disc((40, 48), 5, (0, 0)), np.nan, texture((40, 48)))
    np.save("in.npy", image)
    outcome = gausstex("inpaint", "in.npy", "--periodic", name, "--seed", "1", "-o", "out.npy")
    assert outcome.exit_code == 0
    np.testing.assert_allclose(np.load("out.npy"), gt.inpaint(image, periodic=axes, seed=1).result)
