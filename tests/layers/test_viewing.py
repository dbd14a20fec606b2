import numpy as np
from numpy.testing import assert_allclose

import napari_gausstex as gt
from napari_gausstex.layers.outputs.viewing import for_viewing
from napari_gausstex.synthesis.synthesize import pyramid


def test_any_walk_of_views_shows_the_same_pixels_though_each_is_overwritten(grain):
    model, options = gt.estimate(grain), {"origin": (-300, 5), "seed": 1}
    level = for_viewing(pyramid(model, (1100, 700), **options))[0]
    whole = gt.synthesize(model, (1100, 700), **options)
    for rows, columns in np.sort(np.random.default_rng(0).integers(0, 700, (25, 2, 2))):
        window = slice(*rows), slice(*columns)
        assert_allclose(view := level[window], whole[window])
        view[:] = 0
