from itertools import permutations

import numpy as np
import pytest
from helpers import dense_covariance, texture
from scipy import linalg

import napari_gausstex as gt

MODELS = [
    gt.estimate(texture((40, 40), 3)),
    gt.estimate(1 + 2 * texture((64, 50), 3, sigma=3, seed=1)[..., ::-1]),
    gt.texton(texture((40, 40), 3, sigma=0.5), 9, seed=0),
]


def test_the_distance_meets_a_dense_bures_computation():
    images = [texture((6, 7), 2, seed=seed) * (1 + seed) for seed in (0, 1)]
    a, b = (gt.estimate(x, variant="paper", periodic=True, channel_axis=-1) for x in images)
    pixels = np.argwhere(np.ones((6, 7)))
    roots = []
    for model in (a, b):
        values, vectors = linalg.eigh(dense_covariance(model, pixels, pixels))
        roots.append(vectors * np.sqrt(values.clip(0)))
    bures = sum((root**2).sum() for root in roots) - 2 * linalg.svdvals(roots[0].T @ roots[1]).sum()
    expected = np.sqrt(((a.mean - b.mean) ** 2).sum() + bures / len(pixels))
    assert gt.distance(a, b) == pytest.approx(expected, rel=1e-6)


def test_the_distance_is_a_metric():
    table = np.array([[gt.distance(a, b) for b in MODELS] for a in MODELS])
    np.testing.assert_allclose(table, table.T, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(table.diagonal(), 0, atol=1e-9)
    assert all(0.1 < table[i, k] <= table[i, j] + table[j, k] for i, j, k in permutations(range(3)))


def test_a_mix_of_two_lies_on_the_geodesic():
    a, b = MODELS[:2]
    between, whole = gt.mix([a, b], [3, 1]), gt.distance(a, b)
    assert gt.distance(a, between) == pytest.approx(whole / 4, rel=0.02)
    assert gt.distance(between, b) == pytest.approx(3 * whole / 4, rel=0.02)
    np.testing.assert_array_equal(gt.mix([a, b], [0, 1]).covariance(3), b.covariance(3))


def test_a_mix_of_three_is_nearer_to_them_than_other_mixes():
    def cost(weights):
        centre = gt.mix(MODELS, weights)
        return sum(gt.distance(centre, model) ** 2 for model in MODELS)

    assert cost([1, 1, 1]) < min(cost([1.3, 1, 1]), cost([1, 1.3, 1]))


@pytest.mark.parametrize(
    ("models", "weights", "cause"),
    [
        (MODELS, [1, 1], "one weight for each"),
        (MODELS, [1, -1, 1], "not negative"),
        ([MODELS[0], gt.estimate(texture((9, 9)))], [1, 1], "differ in channels"),
        ([texture((9, 9))], [1], "estimate"),
    ],
)
def test_bad_input_is_refused_with_its_cause(models, weights, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        gt.mix(models, weights)
