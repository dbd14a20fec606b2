"""How far a texture is from Gaussian: whether it has edges, or uneven detail."""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.numerics.neighbours import block_sums, curvature, interior

NOT_GAUSSIAN = (
    "This texture is far from Gaussian: it has edges or distinct shapes, like gravel, bark or "
    "brick. A Gaussian draw will match its grain, but not its shapes."
)
_NOTICEABLE = 0.05  # fabrics and wood measure under 0.02, grass 0.08, gravel 0.1, brick 0.4
_OUTLINED = 0.012  # edginess times two-tonedness; fabrics measure under 0.01, membranes 0.02
_UNEVEN = 0.04  # fabrics and wood measure under 0.02, grains in an AFM scan 0.06, clouds 0.1
_APART = 3  # pixels; curvatures that far apart share none
_NOISE = 0.35  # neighbours that are less alike than this are mostly noise, which has no shapes
_CHANCE = 0.2  # the edginess of one independent slope of a Gaussian field, roughly
_FEWEST_SLOPES = 500


def edginess(texture: Array, known: Array) -> tuple[float, int]:
    """How much sparser the slopes are than normal ones, and how many slopes that rests on.

    One less the mean absolute slope over its Gaussian value: 0 for a Gaussian field, and toward 1
    for flat areas with sharp edges. Contrast that changes slowly does not count.
    """
    smooth, sound = texture.astype(np.float32), known
    for _ in range(texture.ndim):
        smooth = np.moveaxis(smooth[:-2] + 2 * smooth[1:-1] + smooth[2:], 0, -1)
        sound = np.moveaxis(sound[:-2] & sound[1:-1] & sound[2:], 0, -1)
    measures, count = [], 0
    for _ in range(texture.ndim):
        smooth, sound = np.moveaxis(smooth, 0, -1), np.moveaxis(sound, 0, -1)
        usable = sound[1:] & sound[:-1]
        slopes = abs(smooth[1:] - smooth[:-1]) * usable
        if slopes.any():
            measures.append(_sparsity(slopes, usable * 1.0))
            count = int(np.count_nonzero(usable))
    return (float(np.mean(measures)), count) if measures else (0.0, 0)


def warnings(texture: Array, weights: Array) -> tuple[str, ...]:
    """A warning, if the texture is further from Gaussian than chance explains."""
    measure, count = edginess(texture, weights > 0)
    return (NOT_GAUSSIAN,) if count > _FEWEST_SLOPES and measure > _NOTICEABLE + count**-0.5 else ()


def has_shapes(texture: Array, weights: Array) -> bool:
    """Whether a texture has edges, or outlines between two tones, that are worth copying."""
    known = weights > 0
    measure, count = edginess(texture, known)
    if count <= _FEWEST_SLOPES or 2 * measure <= _OUTLINED:  # `two_toned` is at most 2
        return False
    values = texture[known] - texture[known].mean(dtype=float)
    squares = values**2
    second, third, fourth = squares.mean(), np.mean(squares * values), np.mean(squares**2)
    # Kurtosis less squared skewness is 3 for a normal law, and 1 for two tones.
    two_toned = max(3 - fourth / second**2 + third**2 / second**3, 0)
    if measure * two_toned <= _OUTLINED and measure <= _NOTICEABLE:  # what follows only lowers it
        return False
    if _likeness(texture, known) < _NOISE:
        return False
    slopes = np.mean([_likeness(*_slopes(texture, known, axis)) for axis in range(known.ndim)])
    measure -= _chance(count, float(slopes))
    return bool(measure * two_toned > _OUTLINED or (measure > _NOTICEABLE and slopes > _NOISE))


def is_uneven(texture: Array, weights: Array) -> bool:
    """Whether the finest detail gathers in places, as in clouds, grains or falling water.

    A Gaussian draw would spread it evenly. Two signs must agree: the curvatures are sparser than
    normal ones, which no Gaussian field's are, and large ones lie together, which those of spiky
    noise or of faint stars do not.
    """
    known = weights > 0
    usable = interior(known, known.ndim)
    bends = curvature(texture.astype(np.float32), known.ndim) * usable
    if np.count_nonzero(bends) <= _FEWEST_SLOPES:
        return False
    sizes, weights = abs(bends), (weights * usable).astype(np.float32)
    sparsity = _sparsity(sizes, weights)
    if sparsity <= _UNEVEN or _likeness(texture, known) < _NOISE:
        return False
    sparsity -= _chance(weights.sum() ** 2 / (weights**2).sum(), _likeness(bends, usable))
    return sparsity > _UNEVEN and _clustering(sizes, weights) > _UNEVEN


def _sparsity(sizes: Array, weights: Array) -> float:
    """One less the mean of absolute values, over that of normal ones with each block's energy."""
    energy, pixels = (block_sums(x, 48) for x in (sizes**2 * weights, weights))
    return float(1 - (sizes * weights).sum() / np.sqrt(2 / np.pi * energy * pixels).sum())


def _clustering(sizes: Array, weights: Array) -> float:
    """The covariance of nearby sizes, in units of their mean."""
    # Capped, so that a few objects do not outvote the rest.
    sizes = np.minimum(sizes / np.average(sizes, weights=weights), 2.5)
    roots = np.sqrt(weights)
    excess = (sizes - np.average(sizes, weights=weights)) * roots
    products = pairs = 0.0
    for axis in range(sizes.ndim):
        x, n = excess.swapaxes(axis, 0), roots.swapaxes(axis, 0)
        products += (x[_APART:] * x[:-_APART]).sum()
        pairs += (n[_APART:] * n[:-_APART]).sum()
    return float(products / pairs) if pairs else 0.0


def _chance(count: float, likeness: float) -> float:
    """The sparsity that chance gives. Values like their neighbours are fewer than they seem."""
    return float(_CHANCE / np.sqrt(count * max(1 - likeness, 1e-3)))


def _slopes(texture: Array, known: Array, axis: int) -> tuple[Array, Array]:
    along, sound = texture.swapaxes(axis, 0), known.swapaxes(axis, 0)
    return along[1:] - along[:-1], sound[1:] & sound[:-1]


def _likeness(texture: Array, known: Array) -> float:
    """The correlation between neighbours, along the axis where it is greatest."""
    variance = texture[known].var() if known.any() else 0
    steps = (_slopes(texture, known, axis) for axis in range(known.ndim))
    least = min((np.mean(slopes[ok] ** 2) for slopes, ok in steps if ok.any()), default=np.inf)
    return float(1 - least / (2 * variance)) if variance else 1.0
