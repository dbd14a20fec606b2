"""Learn the default model from any example, however few of its pixels touch."""

import numpy as np

from napari_gausstex._progress import advance, expect
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.models.correlogram import is_sparse
from napari_gausstex.models.estimators import Windowed
from napari_gausstex.models.example import Example
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.noise import WhiteNoise
from napari_gausstex.tiling.windows import dilate

_ROUNDS = 4
_SIDE = {2: 320, 3: 48}


def learn(example: Example) -> Windowed:
    """Estimate; if the known pixels are scattered, refine by drawing the rest and trying again."""
    estimate = Windowed(example)
    dims = len(example.shape)
    if not (estimate.basis.size and is_sparse(example.weights > 0, dims)) or estimate.is_guessed:
        return estimate
    patch = int(example.weights.reshape(len(example.weights), -1).sum(1).argmax())
    whole = Box.whole(example.shape)
    middle = np.argwhere(example.weights[patch]).mean(0).astype(int) - _SIDE[dims] // 2
    place = (Box.at(middle.clip(0).tolist(), [_SIDE[dims]] * dims) & whole).within(whole)
    values, known = example.values[:, patch][place], example.weights[patch][place] > 0
    if not known.any():
        return estimate
    near = dilate(known, 4)[None] * 1.0  # farther pixels would only echo the model
    expect(_ROUNDS)
    for round_ in range(_ROUNDS):
        conditioning = Conditioning(estimate.model(), Observation(known), (0,) * dims)
        kriging, innovation, _ = conditioning.simulate(WhiteNoise(round_), values)
        filled = np.where(known, values, kriging + innovation)
        estimate = Windowed(Example(filled[:, None], near))
        advance()
    return estimate
