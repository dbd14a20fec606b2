"""Work that is prepared on an idle core."""

from threading import Event

import dask.config
import pytest

from napari_gausstex.numerics.threads import inside_task, meanwhile


@pytest.fixture(autouse=True)
def _two_cores():
    with dask.config.set(num_workers=2):
        yield


def test_it_runs_beside_the_enclosed_work():
    prepared = Event()
    with meanwhile(prepared.set):
        assert prepared.wait(30)


def test_a_task_starts_no_thread():
    prepared = Event()
    with inside_task(), meanwhile(prepared.set):
        pass
    assert not prepared.is_set()


def test_its_failure_is_raised():
    with pytest.raises(ZeroDivisionError), meanwhile(lambda: 1 / 0):
        pass
