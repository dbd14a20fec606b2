"""The answer of a job that conditions on data."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any

import dask
import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._progress import Progress, advance, expect, tracking
from napari_gausstex._types import Array
from napari_gausstex.engine.area import Area, Quantity
from napari_gausstex.engine.ensemble import MOST_LOADED, LazyDraws, batch_size
from napari_gausstex.engine.lazy import LazySolution
from napari_gausstex.engine.measure import NO_SUM, measure
from napari_gausstex.engine.report import Report, merged
from napari_gausstex.engine.run import InMemory, Solution
from napari_gausstex.inputs.checks import fits_in_memory, read_seed, whole
from napari_gausstex.inputs.cycles import Circle
from napari_gausstex.inputs.dimensions import Dimensions
from napari_gausstex.inputs.labelled import on_grid
from napari_gausstex.inputs.materials import Share
from napari_gausstex.inputs.planes import MarkedImage, Rules
from napari_gausstex.inputs.warning import warn
from napari_gausstex.numerics.threads import Pool, cores, running

_MOST_LAZY_DRAWS = 100_000  # each adds to the graph, which is in memory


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

    def __init__(
        self,
        solution: Solution,
        seed: int,
        marked: MarkedImage | None = None,
        reading: Circle | Share | None = None,
    ) -> None:
        self._solution, self._reading = solution, reading
        self._rules = marked.rules if marked else Rules()
        self._masked = marked.image.masked if marked else None
        self._dimensions: Dimensions | None = None
        self.seed = seed
        self.result = self._read("result", solution.assemble)
        if isinstance(solution, InMemory):
            warn(self.report.warnings, stacklevel=2)

    def __repr__(self) -> str:
        return f"Result(shape={self.result.shape}, dtype={self.result.dtype}, seed={self.seed})"

    @cached_property
    def kriging(self) -> Any:
        """The best guess, as floats: the conditional mean, or the mean of several patch draws."""
        with running(None):
            return self._read("kriging", self._solution.assemble)

    @cached_property
    def innovation(self) -> Any:
        """The result less the kriging, before rounding; 0 on known pixels."""
        with running(None):
            return self._read("innovation", self._solution.assemble)

    @cached_property
    def source(self) -> Any:
        """Where each patch-filled pixel came from, ``([planes, ...,] rows, columns, 2)``.

        The row and column in the image, or in the example; -1 for every other pixel. A volume has
        three coordinates.
        """
        return self._read("source", self._solution.assemble)

    @cached_property
    def variance(self) -> Any:
        """The conditional variance in the data's units squared, computed when first asked for."""
        with running(None):
            return self._read("variance", self._calibrated.assemble)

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

        Like `result`, it is made to look right. For an error bar use `draws`, `apply` or `measure`.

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
            other = Result(self._solution.sample([seed]), seed, reading=self._reading)
        other._rules, other._masked = self._rules, self._masked
        return other._laid_out(self._dimensions) if self._dimensions else other

    def draws(self, count: int, *, progress: Progress | None = None) -> Any:
        """Independent draws as one stack, to carry the uncertainty through a later analysis.

        The first is `result`. The others also carry the doubt about the model, as `variance` does,
        so they equal ``resample(seed + 1)``, ``resample(seed + 2)``, ... only with ``model=``.

        Parameters
        ----------
        count : int
            How many. Asking for more leaves the first ones as they were.
        progress : callable, optional
            Called with ``(done, total)``; an exception raised in it cancels.

        Returns
        -------
        array of shape (count, *result.shape)
        """
        draws, count = [self.result], whole("count", count, 1)
        if isinstance(self._solution, InMemory):
            remedy = "Ask for fewer draws, or take them one at a time with apply()."
            fits_in_memory((count, *self.result.shape), remedy, 2 * self.result.itemsize)
        else:
            whole("count", count, 1, _MOST_LAZY_DRAWS)
        with running(progress):
            expect(count - 1)
            draws += self._further(count)
        return np.stack(draws)

    def apply(
        self, function: Callable[[Any], Any], count: int = 100, *, progress: Progress | None = None
    ) -> Array:
        """A measurement of each of `draws`, with one draw in memory at a time.

        Parameters
        ----------
        function : callable
            Takes a draw, which it may change or keep, and returns a number or an array of a fixed
            shape. The draw is a numpy array. Only that of a lazy fill of over 128 MiB is a dask
            array, of which just the blocks that are read are computed; a lazy value is computed.
        count : int
            How many draws. The deviation of 100 values is good to about 7 %.
        progress : callable, optional
            Called with ``(done, total)``; an exception raised in it cancels.

        Returns
        -------
        numpy.ndarray of shape (count, *shape of the value)

        Examples
        --------
        >>> import numpy as np, napari_gausstex as gt
        >>> image = np.random.default_rng(0).normal(size=(64, 64))
        >>> image[30:34, 30:34] = np.nan
        >>> gt.inpaint(image, seed=1).apply(np.std, 20).shape
        (20,)
        """
        if not callable(function):
            raise TypeError(f"apply takes a function of one draw, not {type(function).__name__}.")
        count, values = whole("count", count, 1), []
        with tracking(progress), self._one_by_one(count) as draws:
            for _ in range(count):
                value = function(next(draws))
                value = value.compute() if dask.is_dask_collection(value) else value
                values.append(value := np.array(value, subok=True))  # a view would keep its draw
                if value.shape != values[0].shape:
                    raise ValueError(
                        f"The function gave shape {values[0].shape} for one draw and {value.shape} "
                        "for another. Return a summary of a fixed shape, such as a count."
                    )
        stack: Any = np.ma.stack if any(map(np.ma.isMaskedArray, values)) else np.stack
        stacked: Array = stack(values)
        return stacked

    def measure(
        self, labels: Any, count: int = 100, *, progress: Progress | None = None
    ) -> dict[str, Array]:
        """The sum and the mean over each label, with their standard deviations.

        The deviations are the doubt that the fill adds, and not the noise of the known pixels.

        Parameters
        ----------
        labels : array of shape ([planes, ...,] rows, columns)
            Whole numbers on the result's grid, without channels; 0 is not measured. A label is one
            object through all planes of a stack, and labels that lack its axes apply to each plane.
        count : int
            How many of `draws` give the deviations. 100 are good to about 7 %.
        progress : callable, optional
            Called with ``(done, total)``; an exception raised in it cancels.

        Returns
        -------
        dict of numpy.ndarray
            Columns with a row for each label, in ascending order: ``label``, its number of
            ``pixels``, how many were ``filled``, ``sum``, ``sum_std``, ``mean`` and ``mean_std``.
            With channels, the last four are ``sum-0``, ``sum-1`` and so on. The sum is that of
            `kriging`, so no seed changes it. Where nothing was filled, the deviations are 0.
            Where a pixel is still missing, all four are NaN.

        Examples
        --------
        >>> import numpy as np, napari_gausstex as gt
        >>> image = np.random.default_rng(0).normal(size=(64, 64))
        >>> image[30:34, 30:34] = np.nan
        >>> labels = np.zeros((64, 64), int)
        >>> labels[:8, :8], labels[28:36, 28:36] = 1, 2
        >>> table = gt.inpaint(image, seed=1).measure(labels)
        >>> table["filled"].tolist(), (table["sum_std"] > 0).tolist()
        ([0, 16], [False, True])
        """
        if self._rules.categorical:
            raise ValueError(f"{NO_SUM} Count their pixels with apply().")
        if isinstance(self._reading, Circle):
            raise ValueError("Values on a circle have no sum. Take their mean with apply().")
        seeds = range(self.seed, self.seed + whole("count", count, 2))
        labels = on_grid(labels, "label image", self._dimensions)
        with running(progress):
            return measure(self._solution, labels, seeds, self._rules.nodata, self._masked)

    def _laid_out(self, dimensions: Dimensions) -> "Result":
        """Give all arrays in the order of a labelled image."""
        self.result = dimensions.outward(self.result)
        self._dimensions = dimensions.resized(self.result.shape)
        return self

    def _read(self, quantity: Quantity, assemble: Callable[[Quantity], Any]) -> Any:
        """A quantity as the user gets it."""
        array = self._reading.read(quantity, assemble) if self._reading else assemble(quantity)
        if self._dimensions is None:
            return array
        return self._dimensions.outward(array, channels=quantity != "source")

    @contextmanager
    def _one_by_one(self, count: int) -> Iterator[Iterator[Any]]:
        """The draws that `apply` hands over."""
        if not isinstance(self._solution, LazySolution):
            first, further = map(np.copy, [self.result]), self._further(count)
            expect(count - 1)
            yield chain(first, (_next(further) for _ in range(count - 1)))
            return
        draws = LazyDraws(self._solution, range(self.seed, self.seed + count))
        expect(count)
        # The fitted blocks are in this process, so what the function computes must run here too.
        with Pool(cores()) as pool, dask.config.set(scheduler=pool):
            laid = (self._read("result", {"result": x}.get) for x in draws)
            yield (x.compute() if x.nbytes <= MOST_LOADED else x for x in laid)

    @cached_property
    def _calibrated(self) -> Solution:
        return self._solution.calibrated()

    def _further(self, count: int) -> Iterator[Any]:
        """The draws after the first, solved in batches and assembled one at a time."""
        seeds = range(self.seed + 1, self.seed + count)
        size = batch_size(self._solution.size)
        for first in range(0, len(seeds), size):
            batch = self._calibrated.sample(some := seeds[first : first + size])
            for draw in range(len(some)):
                advance()
                yield self._read("result", partial(batch.assemble, draw=draw))


def _next(draws: Iterator[Any]) -> Any:
    """Only here, and not in the user's function, are threads limited."""
    with running(None):
        return next(draws)


def filled(result: Result) -> Any:
    """Which values the job made, laid out like the result. It costs no further draws."""
    return result._read("filled", result._solution.assemble)
