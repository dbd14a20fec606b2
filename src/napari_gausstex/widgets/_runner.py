"""Run one job at a time off the main thread, with progress, cancelling and errors."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from functools import cache
from typing import Any

from qtpy.QtCore import QCoreApplication, QEvent, QObject, QTimer, Signal

from napari_gausstex._progress import delay
from napari_gausstex.layers.outputs.publish import Steps
from napari_gausstex.numerics.threads import Pool

_POLL_MILLISECONDS = 10

logger = logging.getLogger(__name__)


class Runner(QObject):
    """Runs ``job(progress=...)`` on a thread, and cancels it when its owner closes.

    The job's thread never touches Qt: a timer looks in on it. So every signal comes from the main
    thread, a chatty job cannot flood the event loop, and the owner may be deleted at any time.
    """

    busy_changed = Signal(bool)
    progressed = Signal(float)
    delayed = Signal(str)  # why the job stands still, or "" once it goes on
    previewed = Signal(object)  # what the job has to show so far; None takes it back
    succeeded = Signal(object)
    stopped = Signal(str)  # a sentence for the user
    opened = Signal()
    closed = Signal()

    def __init__(self, owner: QObject) -> None:
        super().__init__(owner)
        self._future: Future[Any] | None = None
        self._steps: Steps | None = None
        self._read_ahead: Future[Any] | None = None
        self._fraction, self._delay = 0.0, ""
        self._offered = self._shown = None
        self._cancelled = threading.Event()
        self._timer = QTimer(self, interval=_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)
        owner.installEventFilter(self)
        QCoreApplication.instance().aboutToQuit.connect(self.cancel)

    @property
    def busy(self) -> bool:
        """Whether a job is running, has yet to notice that it was cancelled, or is being shown."""
        return self._future is not None or self._steps is not None

    def start(self, job: Callable[..., Any]) -> None:
        """Start a job, unless one is running."""
        if self.busy:
            return
        self._cancelled.clear()
        self._fraction, self._delay, self._offered = 0.0, "", None
        self._future = _on_a_thread(job, progress=self._progress)
        self._timer.start()
        # A lambda, for this object's own slots are gone by the time it is destroyed.
        self._on_deletion = self.destroyed.connect(lambda: self._cancelled.set())  # noqa: PLW0108
        self.busy_changed.emit(True)

    def finish_with(self, steps: Steps) -> None:
        """For a slot of `succeeded` to call: stay busy, and take one of the `steps` at each poll.

        They run on the main thread, and to their end, so that no run is shown in part.
        """
        self._steps = steps

    def cancel(self) -> None:
        """Stop the job at its next step, and drop whatever it returns."""
        self._cancelled.set()

    def preview(self, value: Any) -> None:
        """For the job to call: have `value` shown until the job ends, however it ends."""
        self._offered = value

    def eventFilter(self, owner: QObject, event: QEvent) -> bool:  # noqa: N802
        """Cancel on closing. napari closes a dock by taking the widget out of it."""
        undocked = event.type() == QEvent.Type.ParentChange and owner.parent() is None
        if undocked or event.type() == QEvent.Type.Close:
            self.cancel()
            self._show(None)  # there may be no next poll
            self.closed.emit()
        elif event.type() == QEvent.Type.Show:
            self.opened.emit()
        return False

    def _progress(self, done: int, total: int) -> None:
        if self._cancelled.is_set():
            raise CancelledError
        self._fraction = done / max(total, 1)

    def _show(self, value: Any) -> None:
        if value is not self._shown:
            self._shown = value
            self.previewed.emit(value)

    def _poll(self) -> None:
        self._timer.stop()  # so that the interface has a whole interval after a slow step
        try:
            if self._steps is not None:
                self._step(self._steps)
            elif self._future is not None and self._future.done():
                self._conclude(self._future)
            else:
                self.progressed.emit(self._fraction)
                if (reason := delay()) != self._delay:
                    self._delay = reason
                    self.delayed.emit(reason)
                self._show(None if self._cancelled.is_set() else self._offered)
        finally:
            if self.busy:
                self._timer.start()
            else:
                self.busy_changed.emit(False)

    def _step(self, steps: Steps) -> None:
        if self._read_ahead is not None and not self._read_ahead.done():
            return
        self._steps = self._read_ahead = None  # also if the step fails
        for work in steps:
            self._steps, self._read_ahead = steps, None if work is None else _on_a_thread(work)
            return

    def _conclude(self, future: Future[Any]) -> None:
        self._future = None
        self.destroyed.disconnect(self._on_deletion)
        self._offered = None
        self._show(None)
        if self._cancelled.is_set():
            self.stopped.emit("Cancelled.")
        elif error := future.exception():
            self.stopped.emit(_explain(error))
        else:
            self.succeeded.emit(future.result())


@cache
def compile_ahead() -> None:
    """On a new install, have a fill's loops compiled while the user is still painting."""

    def look() -> None:
        from napari_gausstex.inpainting import rehearsal

        rehearsal.compile_ahead()

    _on_a_thread(look)


def _on_a_thread(job: Callable[..., Any], **keywords: Any) -> Future[Any]:
    executor = Pool(1, thread_name_prefix="gausstex-runner")
    future = executor.submit(job, **keywords)
    executor.shutdown(wait=False)
    return future


def _explain(error: BaseException) -> str:
    if isinstance(error, ValueError | TypeError | OSError):  # bad input, or a bad file
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this run. Try a smaller part of the image."
    logger.error("A job failed", exc_info=error)
    return f"The run failed ({type(error).__name__}: {error}). The log has the details."
