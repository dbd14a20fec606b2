"""Run one job at a time off the main thread, with progress, cancelling and errors."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any

from qtpy.QtCore import QCoreApplication, QEvent, QObject, QTimer, Signal

from napari_gausstex.numerics.threads import Pool

_POLL_MILLISECONDS = 20

logger = logging.getLogger(__name__)


class Runner(QObject):
    """Runs ``job(progress=...)`` on a thread, and cancels it when its owner closes.

    The job's thread never touches Qt: a timer looks in on it. So every signal comes from the main
    thread, a chatty job cannot flood the event loop, and the owner may be deleted at any time.
    """

    busy_changed = Signal(bool)
    progressed = Signal(float)
    previewed = Signal(object)  # what the job has to show so far; None takes it back
    succeeded = Signal(object)
    stopped = Signal(str)  # a sentence for the user

    def __init__(self, owner: QObject) -> None:
        super().__init__(owner)
        self._future: Future[Any] | None = None
        self._fraction = 0.0
        self._offered = self._shown = None
        self._cancelled = threading.Event()
        self._timer = QTimer(self, interval=_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)
        owner.installEventFilter(self)
        QCoreApplication.instance().aboutToQuit.connect(self.cancel)

    @property
    def busy(self) -> bool:
        """Whether a job is running, or has yet to notice that it was cancelled."""
        return self._future is not None

    def start(self, job: Callable[..., Any]) -> None:
        """Start a job, unless one is running."""
        if self.busy:
            return
        self._cancelled.clear()
        self._fraction, self._offered = 0.0, None
        executor = Pool(1, thread_name_prefix="gausstex-runner")
        self._future = executor.submit(job, progress=self._progress)
        executor.shutdown(wait=False)
        self._timer.start()
        # A lambda, for this object's own slots are gone by the time it is destroyed.
        self._on_deletion = self.destroyed.connect(lambda: self._cancelled.set())  # noqa: PLW0108
        self.busy_changed.emit(True)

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
        if self._future is None or not self._future.done():
            self.progressed.emit(self._fraction)
            self._show(None if self._cancelled.is_set() else self._offered)
            return
        future, self._future = self._future, None
        self._timer.stop()
        self.destroyed.disconnect(self._on_deletion)
        self._offered = None
        self._show(None)
        self.busy_changed.emit(False)
        if self._cancelled.is_set():
            self.stopped.emit("Cancelled.")
        elif error := future.exception():
            self.stopped.emit(_explain(error))
        else:
            self.succeeded.emit(future.result())


def _explain(error: BaseException) -> str:
    if isinstance(error, ValueError | TypeError | OSError):  # bad input, or a bad file
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this run. Try a smaller part of the image."
    logger.error("A job failed", exc_info=error)
    return f"The run failed ({type(error).__name__}: {error}). The log has the details."
