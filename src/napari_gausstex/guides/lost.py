"""Explain a plane that has next to no pixels of its own, as whole planes beside it would be."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from napari_gausstex._types import Array
from napari_gausstex.guides.beside import STIFFNESS, STILL, Beside, bracket
from napari_gausstex.guides.explanation import Explanation
from napari_gausstex.guides.motion.matching import detail, flow, grey, misfit, shift
from napari_gausstex.guides.motion.views import View, averaged, blurred
from napari_gausstex.guides.sizes import mix_of, signs
from napari_gausstex.numerics.neighbourhood import Neighbourhood

_TEACHERS = 3  # planes that are hidden in turn
_GAP = 1.5  # usual steps in time
_AROUND = 8  # planes that one is predicted from
_ODD = 3.0  # times the usual step, in variance; a plane this far from both neighbours is left out
_BLURS = 0.8, 1.6, 4.0  # pixels, each on top of the last, between the bands that get weights
_SAMPLE = 20_000  # values of each plane that the weights are learnt on
_UNTAUGHT = 0.7  # a miss over the gap between two planes: 0.5 in a random walk, 0.87 in noise
_RIDGE = 0.01  # the share of the error that a weight of 1 must take off to be worth having


class _Clues(NamedTuple):
    """What the planes round one say of it."""

    pair: list[View]
    """The nearest two, moved onto it."""
    guess: Array
    """Their interpolation."""
    terms: Array
    """(terms, channels, *box): what might be added to that, band by band."""


def explain_lost(near: Neighbourhood, beside: Beside) -> tuple[Explanation, dict[int, View]] | None:
    """Also gives the nearest planes, moved. None if no plane shows the box."""
    views = {k: beside.view(k) for k in sorted(beside.planes)}
    most = max(view.known.mean() for view in views.values())
    if not (views := {k: view for k, view in views.items() if view.known.mean() > most / 2}):
        return None
    odd, restless = _strays(views, beside)
    places = _places({k: view for k, view in views.items() if k not in odd}, beside)
    pattern, teachers = _lessons([*places], restless)
    clues = _clues(beside, places, 0, pattern)
    lessons = [(_clues(beside, places, t, pattern), views[t]) for t in teachers]
    unit = clues.guess.std((1, 2), keepdims=True)
    unit = np.where(unit > 0, unit, 1)
    if lessons:
        weights = _weights(lessons, unit)
        drift = clues.guess + np.tensordot(weights, clues.terms, 1)
        mix, example = _misses(lessons, weights, unit)
        causes = signs(clues.pair, drift)
        # Where the neighbours disagree far more than any teacher's did, the misses grow in step.
        gaps = [signs(x.pair, x.guess)[1].mean((1, 2), keepdims=True) for x, _ in lessons]
        beyond = causes[1].mean((1, 2), keepdims=True) / (np.max(gaps, 0) + 1e-9 * unit)
        causes[[0, 2, 3]] *= np.maximum(beyond, 1)
        scale = (mix * causes).sum(0)
    else:
        first, last = clues.pair[0].values, clues.pair[-1].values
        left = _UNTAUGHT * (first - last) if len(clues.pair) > 1 else first - blurred(first, 2)
        left = left - left.mean((1, 2), keepdims=True)
        drift, scale, example = clues.guess, np.ones_like(first), View(left, clues.pair[0].known)
    missed = np.mean((scale / unit) ** 2 * example.values[:, example.known].var(1)[:, None, None])
    explained = 1 - missed / (missed + (drift / unit).var((1, 2)).mean() + 1e-12)
    residual = replace(near, values=example.values, known=example.known, intact=None)
    usual = {k: views[k] for k in places if k not in restless or k in pattern[:2]}
    level = None if near.known.any() else _level(usual, pattern[:2])
    found = Explanation(drift, scale, float(explained), residual, level=level)
    return found, dict(zip(pattern, clues.pair, strict=False))


def _strays(views: dict[int, View], beside: Beside) -> tuple[set[int], set[int]]:
    """The planes that are far from two neighbours that agree; and those far from any neighbour."""
    offsets = [*views]
    if len(offsets) < 5:
        return set(), set()
    steps = np.array([_step(a, b) for a, b in pairwise(views.values())])
    far = steps > _ODD * np.median(steps)
    odd = {
        offsets[i + 1]
        for i in np.flatnonzero(far[:-1] & far[1:])
        if 2 * _step(views[offsets[i]], views[offsets[i + 2]]) < steps[i : i + 2].min()
    }
    far &= np.array([beside.lag(b, a) < _GAP for a, b in pairwise(offsets)])
    return odd, {offsets[i + end] for i in np.flatnonzero(far) for end in (0, 1)}


def _places(views: dict[int, View], beside: Beside) -> dict[int, Array]:
    """How far the scene has drifted in each plane."""
    details = {k: detail(grey(view)) for k, view in views.items()}
    steps = {(a, b): shift(details[a], details[b]) for a, b in pairwise(views)}
    single = [step / beside.lag(b, a) for (a, b), step in steps.items() if beside.lag(b, a) < _GAP]
    speed = np.median(single or [STILL], 0)
    for (a, b), step in steps.items():
        # Across a gap, a steady drift may carry the scene further than a search reaches.
        if (lag := beside.lag(b, a)) >= _GAP and (start := np.rint(lag * speed)).any():
            ahead = start + shift(details[a], details[b].moved(start))
            steps[a, b] = min(step, ahead, key=lambda by: misfit(details[a], details[b].moved(by)))
    return dict(zip(views, np.cumsum([STILL, *steps.values()], 0), strict=True))


def _step(a: View, b: View) -> float:
    both = a.known & b.known
    return float(np.mean((a.values - b.values)[:, both] ** 2)) if both.any() else 0.0


def _lessons(offsets: Sequence[int], unfit: set[int]) -> tuple[list[int], list[int]]:
    """The offsets to predict from, and the nearest planes that have neighbours at those too."""
    pair = bracket(offsets)
    outer = bracket([k for k in offsets if k not in pair])
    nearest = [k for k in sorted(offsets, key=abs) if k not in unfit]
    for pattern, fewest in ((pair + outer, 2), (pair, 1)):
        teachers = [t for t in nearest if all(t + k in offsets for k in pattern)]
        if len(teachers) >= fewest:
            return pattern, teachers[:_TEACHERS]
    return pair, []


def _clues(beside: Beside, places: dict[int, Array], at: int, pattern: Sequence[int]) -> _Clues:
    a, b = pattern[:2][0], pattern[:2][-1]
    lag = {k: beside.lag(at + k, at) for k in pattern}
    share = lag[a] / (lag[a] - lag[b]) if a != b else 0.0
    place = (1 - share) * places[at + a] + share * places[at + b]
    around = sorted({*places} - {at}, key=lambda k: (k - at not in pattern, abs(k - at)))[:_AROUND]
    rigid = {k - at: beside.view(k, places[k] - place) for k in around}
    times = lag[a], lag[b]
    motion = flow(grey(rigid[a]), grey(rigid[b]), times, STIFFNESS, fine=True) if a != b else STILL
    moved = {k: beside.view(at + k, places[at + k] - place + lag[k] * motion) for k in pattern}
    mean = averaged([*rigid.values()]).completed()
    share = max(share, 0)  # beyond the last plane the motion goes on, but the values do not

    def between(views: dict[int, View]) -> tuple[Array, Array]:
        either = averaged([views[a], views[b]]).over(mean)
        return views[a].over(either), views[b].over(either)

    first, last = between(moved)
    guess, unbent = ((1 - share) * x + share * y for x, y in ((first, last), between(rigid)))
    stack = np.array([np.where(x.known, x.values, mean) for x in rigid.values()])
    stack.sort(0)
    middle = stack[len(stack) // 4 : len(stack) - len(stack) // 4].mean(0)
    rivals = [unbent, middle] + [last] * (a * b > 0)
    if pattern[2:]:
        rivals.append(averaged([moved[k] for k in pattern[2:]]).over(guess))
    rest = np.array([2 * guess - guess.mean((1, 2), keepdims=True), *rivals]) - guess
    bands = []
    for sigma in _BLURS:
        bands += [*(rest - (rest := blurred(rest, sigma)))]
    known = moved[a].known | moved[b].known
    known = known if known.any() else ~known
    pair = [View(first, known), View(last, known)][: len(pattern)]
    return _Clues(pair, guess, np.array([*bands, *rest[1:]]))


def _weights(lessons: Sequence[tuple[_Clues, View]], unit: Array) -> Array:
    """Ridge regression toward interpolation. A plane counts less the worse it is predicted."""
    xs, ys = [], []
    for clues, truth in lessons:
        some = np.flatnonzero(truth.known)[:: 1 + truth.known.sum() * len(unit) // _SAMPLE]
        table = np.concatenate([[truth.values - clues.guess], clues.terms])
        table = table.reshape(*table.shape[:2], -1)[..., some] / unit[..., 0]
        xs.append(table[1:].reshape(len(clues.terms), -1))
        ys.append(table[0].ravel())
    # The second term of each band undoes the motion, which may be mere noise.
    kinds = (len(xs[0]) + 1) // (len(_BLURS) + 1)
    unbent = np.zeros(len(xs[0]))
    unbent[[*range(1, len(_BLURS) * kinds, kinds), len(_BLURS) * kinds]] = 1
    gains = [
        np.log((np.var(y) + 1e-12) / (np.var(y - unbent @ x) + 1e-12))
        for x, y in zip(xs, ys, strict=True)
    ]
    plain = unbent * (np.mean(gains) > 0)
    grams, moments = [], []
    for x, y in zip(xs, ys, strict=True):
        left = y - plain @ x
        weighted = x / ((np.mean(left**2) + left**2 / 9 + 1e-12) * len(y))
        grams.append(weighted @ x.T)
        moments.append(weighted @ left)
    gram, moment = sum(grams) + _RIDGE * np.eye(len(plain)), sum(moments)
    trust = 1.0 if len(xs) > 1 else 0.5
    for own, wanted in zip(grams, moments, strict=True):
        # No plane may be worse off for what the others teach.
        if (taught := np.linalg.lstsq(gram - own, moment - wanted)[0]).any():
            trust = min(trust, max(2 * taught @ wanted / (taught @ own @ taught + 1e-12), 0))
    return plain + trust * np.linalg.lstsq(gram, moment)[0]


def _level(views: dict[int, View], pair: Sequence[int]) -> Array:
    """(channels, 1): the spread of a plane's brightness about that of a `pair` of others."""
    trios = [[t, *(t + k for k in pair)] for t in views if all(t + k in views for k in pair)]
    misses = []
    for trio in trios or [[*pair]]:
        if (shown := np.all([views[k].known for k in trio], 0)).any():
            own, *others = (views[k].values[:, shown].mean(1) for k in trio)
            misses.append(abs(own - np.mean(others or [own], 0)))
    return np.median(misses or [np.zeros(1)], 0)[:, None] / special.ndtri(0.75)


def _misses(
    lessons: Sequence[tuple[_Clues, View]], weights: Array, unit: Array
) -> tuple[Array, View]:
    """What the size of the misses follows; and in units of that, a middling plane's misses."""
    found = []
    for clues, truth in lessons:
        drift = clues.guess + np.tensordot(weights, clues.terms, 1)
        miss = truth.values - drift
        miss = View(miss - miss[:, truth.known].mean(1)[:, None, None], truth.known).only(
            truth.known
        )
        found.append((miss, signs(clues.pair, drift)))
    found.sort(key=lambda pair: np.mean((pair[0].values / unit)[:, pair[0].known] ** 2))
    mix, (miss, own) = mix_of(found), found[len(found) // 2]
    return mix, View(miss.values / (mix * own).sum(0), miss.known)
