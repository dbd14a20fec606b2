"""The answer of a job that conditions on data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._progress import Progress, advance, expect
from napari_gausstex.engine.area import Area
from napari_gausstex.engine.report import Report, merged
from napari_gausstex.engine.run import InMemory, Solution
from napari_gausstex.inputs.checks import fits_in_memory, read_seed, whole
from napari_gausstex.inputs.warning import warn
from napari_gausstex.numerics.threads import running

_MOST_LAZY_DRAWS = 100_000  # each adds to the graph, which is in memory

_BATCH_DRAWS, _BATCH_VALUES = 64, 1 << 24


class Result:
    """A draw, with its best guess, its random part and its uncertainty.

    `result`, `kriging`, `innovation` and `variance` have the same shape.
    If the input was lazy they are dask arrays, and reading
    `report` or `variance_error` runs the whole job. The constructor is private.

    Attributes
    ----------
    result : array
        The draw, in the input's dtype. Integers are rounded and clipped.
    seed : int
        The seed used, also when none was given.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> image = np.random.default_rng(0).normal(size=(64, 64))
    >>> image[30:34, 30:34] = np.nan
    >>> fill = gt.inpaint(image, seed=1)
    >>> np.allclose(fill.result, fill.kriging + fill.innovation)
    True
    >>> fill.draws(5).shape
    (5, 64, 64)
    """

    def __init__(self, solution: Solution, seed: int) -> None:
        self._solution = solution
        self.seed = seed
        self.result = solution.assemble("result")
        if isinstance(solution, InMemory):
            warn(self.report.warnings, stacklevel=2)

    def __repr__(self) -> str:
        return f"Result(shape={self.result.shape}, dtype={self.result.dtype}, seed={self.seed})"

    @cached_property
    def kriging(self) -> Any:
        """The best guess, as floats: the conditional mean, or the mean of several patch draws."""
        with running(None):
            return self._solution.assemble("kriging")

    @cached_property
    def innovation(self) -> Any:
        """The result less the kriging, before rounding; 0 on known pixels."""
        with running(None):
            return self._solution.assemble("innovation")

    @cached_property
    def source(self) -> Any:
        """Where each patch-filled pixel came from, ``([planes, ...,] rows, columns, 2)``.

        The row and column in the image, or in the example; -1 for every other pixel. A volume has
        three coordinates.
        """
        return self._solution.assemble("source")

    @cached_property
    def variance(self) -> Any:
        """The conditional variance in the data's units squared, computed when first asked for."""
        with running(None):
            return self._calibrated.assemble("variance")

    @cached_property
    def variance_error(self) -> float:
        """The relative error of computing the variance; 0 if that was exact.

        It is what local solves add, or for patches the error of having few draws. For a class map
        nothing measures it, and it is NaN.
        """
        with running(None):
            return float(np.max(self._solution.ask(Area.variance_error)))

    @cached_property
    def report(self) -> Report:
        """The residual, the solver, the models chosen and any warnings."""
        return merged(self._solution.ask(Area.report))

    def compute_variance(self, *, progress: Progress | None = None) -> Any:
        """`variance`, computed under a ``progress(done, total)`` that can cancel."""
        with running(progress):
            return self.variance

    def resample(self, seed: int | None = None, *, progress: Progress | None = None) -> "Result":
        """Another draw, reusing the model and the factorisation.

        Parameters
        ----------
        seed : int, optional
            The same seed gives the same draw as a new call would.
        progress : callable, optional
            Called with ``(done, total)``; an exception raised in it cancels.

        Returns
        -------
        Result
        """
        seed = read_seed(seed)
        with running(progress):
            return Result(self._solution.sample([seed]), seed)

    def draws(self, count: int, *, progress: Progress | None = None) -> Any:
        """Independent draws as one stack, to carry the uncertainty through a later analysis.

        Parameters
        ----------
        count : int
            How many. They have the seeds ``seed, seed + 1, ...``, so the first is `result`.
        progress : callable, optional
            Called with ``(done, total)``; an exception raised in it cancels.

        Returns
        -------
        array of shape (count, *result.shape)
        """
        draws, count = [self.result], whole("count", count, 1)
        if isinstance(self._solution, InMemory):
            remedy = "Ask for fewer draws, or take them one at a time with resample()."
            fits_in_memory((count, *self.result.shape), remedy, 2 * self.result.itemsize)
        else:
            whole("count", count, 1, _MOST_LAZY_DRAWS)
        with running(progress):
            expect(count - 1)
            draws += self._further(count)
        return np.stack(draws)

    @cached_property
    def _calibrated(self) -> Solution:
        return self._solution.calibrated()

    def _further(self, count: int) -> Iterator[Any]:
        """The draws after the first, solved in batches and assembled one at a time."""
        seeds = range(self.seed + 1, self.seed + count)
        size = min(1 + _BATCH_VALUES // max(self._solution.size, 1), _BATCH_DRAWS)
        for first in range(0, len(seeds), size):
            batch = self._calibrated.sample(some := seeds[first : first + size])
            for draw in range(len(some)):
                yield batch.assemble("result", draw)
                advance()


def filled(result: Result) -> Any:
    """Which values the job made, laid out like the result. It costs no further draws."""
    return result._solution.assemble("filled")
