import numpy as np
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.synthesis import marginal


def test_trimming_the_latent_root_changes_a_draw_only_by_rounding(monkeypatch):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), 0.7)
    model = gt.estimate(np.exp(2 * field).astype("f4"))
    trim, sizes = marginal._trimmed, []

    def whole(model, error):
        sizes.extend([trim(model, error).root.size, model.root.size])
        return model

    trimmed = gt.synthesize(model, (100, 100), seed=0)
    monkeypatch.setattr(marginal, "_trimmed", whole)
    np.testing.assert_allclose(trimmed, gt.synthesize(model, (100, 100), seed=0), rtol=1e-4)
    assert sizes[0] < sizes[1]
