import numpy as np
import pytest

from napari_gausstex.draws import gaussian
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.models.model import Embedding, Model
from napari_gausstex.synthesis.whole_numbers import rounded_draw


@pytest.mark.parametrize(
    ("size", "extent"), [((9, 6), (600, 500)), ((3, 4, 5), (60, 70, 64))], ids=["plane", "volume"]
)
def test_single_precision_rounds_every_value_as_double_precision_does(size, extent):
    generator = np.random.default_rng(0)
    root, basis = generator.normal(size=(2, 3, *size)), 10 * generator.normal(size=(3, 2))
    model = Model(np.array([100.3, 7.0, 900.1]), basis, root, np.array([4.0, 0.0]))
    noise, origin = WhiteNoise(1), (-70, 5, 11)[: len(size)]
    single = Embedding(model, extent, dtype=np.float32)
    exact = np.rint(model.values(gaussian.draw(Embedding(model, extent), noise, origin)))
    assert (np.rint(model.values(gaussian.draw(single, noise, origin))) != exact).any()
    np.testing.assert_array_equal(rounded_draw(single, noise, origin, model.mean), exact)
