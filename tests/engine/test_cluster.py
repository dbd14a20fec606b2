"""Lazy results on a cluster of two processes, on the loopback interface."""

import os
import signal

import dask.array as da
import numpy as np
import pytest
from distributed import Client, as_completed, futures_of
from distributed.protocol import pickle
from helpers import disc, texture

import napari_gausstex as gt
from napari_gausstex.models.texture_model import unwrapped

STACK = np.stack([texture((48, 48), seed=seed) for seed in range(16)])
MASK = disc((48, 48), 5)
MODEL = gt.estimate(texture((200, 200), sigma=4))


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with Client(n_workers=2, threads_per_worker=1, **options) as client:
        yield client


def lazy_jobs(planes):
    stack = da.from_array(STACK[:planes], (1, 20, 20))
    return [
        gt.inpaint(stack, MASK, model=MODEL, seed=0).result,
        gt.upscale(stack, 2, model=MODEL, seed=0).result,
        gt.synthesize(MODEL, (20 * planes, 20), chunks=20, seed=0),
    ]


def test_the_active_client_gives_the_pixels_of_a_run_in_memory(client):
    in_memory = [
        gt.inpaint(STACK[:2], MASK, model=MODEL, seed=0).result,
        gt.upscale(STACK[:2], 2, model=MODEL, seed=0).result,
        gt.synthesize(MODEL, (40, 20), seed=0),
    ]
    for lazy, expected in zip(lazy_jobs(2), in_memory, strict=True):
        running = lazy.persist()
        assert futures_of(running)[0].client is client
        np.testing.assert_allclose(running.compute(), expected, atol=1e-6)
    kept = gt.inpaint(da.from_array(STACK[:2], 20).persist(), MASK, seed=0)
    eager = gt.inpaint(STACK[:2], MASK, seed=0)
    np.testing.assert_allclose(kept.variance.compute(), eager.variance, atol=1e-6)
    assert kept.report.models == eager.report.models


def test_a_workers_warning_reaches_the_caller(client):
    stack = da.from_array(np.stack([STACK[0], np.nan * STACK[1]]), (1, 48, 48))
    with pytest.warns(gt.GausstexWarning, match="1"):
        gt.inpaint(stack, MASK, seed=0).result.compute()


def test_one_task_carries_the_model():
    for lazy in lazy_jobs(6):
        sizes = [len(pickle.dumps(task)) for task in dict(lazy.dask).values()]
        assert sum(size > unwrapped(MODEL).root.nbytes for size in sizes) == 1


def test_a_worker_killed_mid_run_changes_nothing(client):
    victim = next(iter(client.run(os.getpid).values()))
    running = gt.inpaint(da.from_array(STACK, (1, 48, 48)), MASK, seed=1).result.persist()
    futures = futures_of(running)
    next(as_completed(futures))
    os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
    np.testing.assert_allclose(running.compute(), gt.inpaint(STACK, MASK, seed=1).result, atol=1e-6)
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()
