import threading

import pytest
from qtpy.QtWidgets import QWidget

import napari_gausstex as gt
from napari_gausstex._progress import compiling
from napari_gausstex.widgets._runner import Runner


@pytest.fixture
def runner(qtbot):
    owner = QWidget()
    qtbot.addWidget(owner)
    yield Runner(owner)
    owner.close()


def test_the_job_runs_on_a_thread_that_then_ends(qtbot, runner):
    with qtbot.waitSignal(runner.succeeded) as signal:
        runner.start(lambda progress: threading.current_thread())
    (thread,) = signal.args
    assert thread is not threading.main_thread()
    qtbot.waitUntil(lambda: not thread.is_alive())


@pytest.mark.parametrize(
    ("error", "words", "logged"),
    [
        (ValueError("Paint a mask."), "Paint a mask.", False),
        (MemoryError(), "not enough memory", False),
        (RuntimeError("odd"), "RuntimeError: odd", True),
    ],
)
def test_an_error_in_the_job_becomes_a_sentence(qtbot, runner, caplog, error, words, logged):
    def job(progress):
        raise error

    with qtbot.waitSignal(runner.stopped) as signal:
        runner.start(job)
    assert words in signal.args[0]
    assert ("Traceback" in caplog.text) == logged
    assert not runner.busy


def test_a_result_that_comes_after_cancelling_is_dropped(qtbot, runner):
    with qtbot.assertNotEmitted(runner.succeeded), qtbot.waitSignal(runner.stopped):
        runner.start(lambda progress: "too late")
        runner.cancel()


def test_deleting_the_owner_cancels(qtbot, slow_job):
    owner = QWidget()
    Runner(owner).start(gt.inpaint)
    qtbot.waitUntil(slow_job.is_set)
    owner.deleteLater()
    qtbot.waitUntil(lambda: not slow_job.is_set())


def test_a_wait_for_the_compiler_is_named_while_it_lasts(qtbot, runner):
    compiled, finished = threading.Event(), threading.Event()

    def job(progress):
        with compiling():
            compiled.wait(60)
        finished.wait(60)

    with qtbot.waitSignal(runner.delayed, check_params_cb=lambda text: "first use" in text):
        runner.start(job)
    with qtbot.waitSignal(runner.delayed, check_params_cb=lambda text: not text):
        compiled.set()
    with qtbot.waitSignal(runner.succeeded):
        finished.set()
