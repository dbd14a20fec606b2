import numpy as np
import pytest
from helpers import disc, lattice, texture
from scipy import linalg, special, stats

from napari_gausstex.learning.kernels import starts
from napari_gausstex.learning.kernels.families import FAMILIES, Product
from napari_gausstex.learning.kernels.lattice import Lattice, find_cells
from napari_gausstex.learning.kernels.likelihoods import Kronecker, Whittle

SHAPE = (9, 11)
KNOWN = ~disc(SHAPE, 2.5)
VALUES = texture(SHAPE) * KNOWN
WHITTLE = Whittle(VALUES[None], KNOWN[None] * 1.0)
PRODUCTS = [name for name, family in FAMILIES.items() if isinstance(family, Product)]


KERNELS = FAMILIES | {"lattice": Lattice(WHITTLE, np.array([[3.2, 0.4], [-1, 4.5]]), 5)}


def some_terms(family):
    return family.start(starts.at_random(WHITTLE, 3, np.random.default_rng(0)))


def dense(family, terms):
    table, _ = family.table(terms, np.arange(-8, 9), np.arange(-10, 11))
    pixels = np.argwhere(np.ones(SHAPE))
    return table[tuple(np.moveaxis(pixels[:, None] - pixels + (8, 10), -1, 0))]


@pytest.mark.parametrize(
    ("name", "likelihood"),
    [(name, WHITTLE) for name in KERNELS] + [(name, Kronecker(VALUES, KNOWN)) for name in PRODUCTS],
)
def test_gradients_meet_finite_differences(name, likelihood):
    family, step = KERNELS[name], 1e-4
    terms = some_terms(family)
    cost = likelihood(family, terms, 0.2)
    for index, slope in enumerate([*cost.terms.flat, cost.noise]):
        move = step * np.eye(terms.size + 1)[index]
        above, below = (
            likelihood(
                family, terms + sign * move[:-1].reshape(terms.shape), 0.2 + sign * move[-1]
            ).value
            for sign in (1, -1)
        )
        assert slope == pytest.approx((above - below) / (2 * step), rel=2e-3, abs=2e-3)


@pytest.mark.parametrize("name", KERNELS)
def test_the_expected_periodogram_meets_a_dense_one(name):
    family = KERNELS[name]
    terms = some_terms(family)
    covariance = dense(family, terms) + 0.2 * np.eye(KNOWN.size)
    assert linalg.eigvalsh(covariance)[0] > 0.2 - 1e-9
    wave = (
        np.exp(-2j * np.pi * np.argwhere(np.ones(SHAPE)) @ np.divide((3, 2), WHITTLE.torus))
        * KNOWN.ravel()
    )
    expected = (wave @ covariance @ wave.conj()).real / KNOWN.sum()
    assert WHITTLE.expected(family, terms, 0.2)[3, 2] == pytest.approx(expected)
    assert WHITTLE.periodogram[3, 2] == pytest.approx(abs(wave @ VALUES.ravel()) ** 2 / KNOWN.sum())


@pytest.mark.parametrize(("name", "nu"), [("matern12", 0.5), ("matern", 1.5), ("matern52", 2.5)])
def test_materns_kernels_meet_the_bessel_form(name, nu):
    rows, columns = np.arange(1, 9), np.arange(7)
    table, _ = FAMILIES[name].table(np.log([[2, 3, 5]]), rows, columns)
    distance = np.sqrt(2 * nu) * np.hypot(rows[:, None] / 3, columns / 5)
    expected = 2 ** (1 - nu) / special.gamma(nu) * distance**nu * special.kv(nu, distance)
    np.testing.assert_allclose(table, 2 * expected)


def test_a_slanted_lattices_cell_is_found_in_a_thin_frame():
    cell, known = np.array([[15.3, 4.1], [-6.2, 18.4]]), ~np.pad(np.ones((54, 54), bool), 11)
    dots = lattice(known.shape, cell)
    values = (dots - dots[known].mean()) * known
    found = find_cells(Whittle(values[None], known[None] * 1.0))
    assert min(abs(abs(sides) - abs(cell)).max() for sides in found) < 0.3


@pytest.mark.parametrize("name", PRODUCTS)
def test_the_kronecker_likelihood_is_exact_on_a_whole_grid(name):
    family, values = FAMILIES[name], texture(SHAPE)
    terms = some_terms(family)
    law = stats.multivariate_normal(cov=dense(family, terms) + 0.2 * np.eye(values.size))
    cost = Kronecker(values, np.ones(SHAPE))(family, terms, 0.2)
    assert -cost.value == pytest.approx(law.logpdf(values.ravel()), rel=1e-6)


@pytest.mark.parametrize("name", PRODUCTS)
def test_kronecker_predictions_with_a_hole_meet_dense_ones(name):
    family, seen = FAMILIES[name], KNOWN.ravel()
    terms = some_terms(family)
    prior = dense(family, terms)
    observed = prior[np.ix_(seen, seen)] + 0.2 * np.eye(seen.sum())
    down, across = (
        linalg.toeplitz(family.profile(terms, k, np.arange(n))[0]) for k, n in enumerate(SHAPE)
    )
    kronecker = Kronecker(VALUES, KNOWN)
    predicted = down @ kronecker.weights(down, across, 0.2) @ across
    np.testing.assert_allclose(
        predicted.ravel(), prior[:, seen] @ linalg.solve(observed, VALUES[KNOWN]), atol=1e-5
    )
    exact = stats.multivariate_normal(cov=observed).logpdf(VALUES[KNOWN])
    assert -kronecker(family, terms, 0.2).value == pytest.approx(exact, rel=0.1)
