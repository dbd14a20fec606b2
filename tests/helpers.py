"""Test images, and the dense, obvious computations that the fast ones are held against."""

import numpy as np
from hypothesis import settings
from scipy import linalg, ndimage

quick = settings(max_examples=12, deadline=None, derandomize=True, database=None)


def texture(shape, channels=None, *, sigma=1.2, seed=0):
    """A Gaussian texture of unit variance; its channels are correlated, and shifted apart."""
    generator = np.random.default_rng(seed)
    noise = generator.standard_normal((channels or 1, *shape))
    fields = np.stack([ndimage.gaussian_filter(x, sigma, mode="wrap") for x in noise])
    fields = fields / fields.std() + 0.2 * generator.standard_normal(fields.shape)
    fields = [np.roll(fields[0], k, -1) + 0.6 * x * (k > 0) for k, x in enumerate(fields)]
    image = np.stack([x / x.std() for x in fields], -1)
    return image if channels else image[..., 0]


def disc(shape, radius, centre=None):
    centre = np.floor_divide(shape, 2) if centre is None else np.array(centre)
    return radius**2 > ((np.indices(shape).T - centre) ** 2).sum(-1).T


def ring(mask, border=3):
    return ndimage.maximum_filter(mask, 2 * border + 1, mode="constant") & ~mask


def dense_covariance(model, rows, columns):
    """The matrix between two lists of pixels, from the model's public table of lags."""
    lags = rows[:, None] - columns
    reach = int(abs(lags).max())
    blocks = model.covariance(reach)[tuple(np.moveaxis(lags + reach, -1, 0))]
    return blocks.transpose(0, 2, 1, 3).reshape(len(rows) * len(model.mean), -1)


def dense_conditional(model, image, mask, seen=None):
    """The textbook mean and covariance of the hole's values, given the pixels `seen`."""
    seen = ring(mask) if seen is None else seen
    hole, known = np.argwhere(mask), np.argwhere(seen)
    cross = dense_covariance(model, known, hole)
    weights = linalg.solve(dense_covariance(model, known, known), cross, assume_a="pos").T
    mean = np.tile(model.mean, len(hole)) + weights @ (image[seen] - model.mean).ravel()
    return mean, dense_covariance(model, hole, hole) - weights @ cross


def assert_law(draws, mean, covariance):
    """Rows of `draws` are normal with this mean and covariance, to four standard errors."""
    count, size = draws.shape
    white = linalg.solve_triangular(
        linalg.cholesky(covariance, lower=True), (draws - mean).T, lower=True
    )
    assert abs(count * (white.mean(1) ** 2).mean() - 1) < 4 * np.sqrt(2 / size)
    assert abs((white**2).mean() - 1) < 4 * np.sqrt(2 / white.size)
    misfit = ((white @ white.T / count - np.eye(size)) ** 2).sum() * count / (size * (size + 1))
    assert abs(misfit - 1) < 4 * np.sqrt(4 / size**2 + 8 / (size * count))


def roughness(image, where):
    """The root mean square step between neighbours that are both in `where`."""
    steps = [
        np.diff(image.astype(float), axis=axis)[
            np.delete(where, 0, axis) & np.delete(where, -1, axis)
        ]
        for axis in range(where.ndim)
    ]
    return np.sqrt(np.mean(np.concatenate(steps) ** 2))


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def bricks(shape, *, noise=2.0, seed=0):
    """A wall of bricks 24 by 12 at the level 80, with mortar at 200."""
    y, x = np.indices(shape)
    mortar = (y % 12 < 2) | ((x + y // 12 % 2 * 12) % 24 < 2)
    return 80 + 120.0 * mortar + np.random.default_rng(seed).normal(0, noise, shape)


def cells(shape, *, size=5, seed=0):
    """Irregular shapes of two tones, 60 and 180, under a little noise."""
    generator = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(generator.standard_normal(shape), size, mode="wrap")
    return 120 + 60 * np.tanh(8 * field / field.std()) + generator.normal(0, 3, shape)


def lattice(shape, cell):
    """Sharp dots under a little noise, on the lattice whose sides are the rows of `cell`."""
    places = np.moveaxis(np.indices(shape), 0, -1) @ np.linalg.inv(cell)
    distance = np.linalg.norm((places - places.round()) @ cell, axis=-1)
    return 100 + 50 * np.tanh(6 - distance) + np.random.default_rng(0).normal(0, 4, shape)
