import os
import threading
import time

import numpy as np
import pytest
from helpers import quick
from hypothesis import given
from hypothesis import strategies as st

from napari_gausstex.numerics import fourier, matrices

sizes = st.tuples(st.integers(1, 9), st.integers(1, 9))


@quick
@given(sizes, sizes, st.tuples(st.integers(-9, 9), st.integers(-9, 9)), sizes)
def test_transforms_wrap_and_crop(shape, torus, start, extent):
    values = np.random.default_rng(0).random(shape)
    wound = np.zeros(torus)
    np.add.at(wound, tuple(np.indices(shape) % np.reshape(torus, (2, 1, 1))), values)
    spectrum = fourier.forward(values, torus)
    np.testing.assert_allclose(spectrum, np.fft.rfft2(wound), atol=1e-12)
    pixels = (np.indices(extent).T + start) % torus
    back = fourier.backward(spectrum, torus, extent, start)
    np.testing.assert_allclose(back, wound[tuple(pixels.T)], atol=1e-12)
    assert fourier.spectral_mean(abs(spectrum) ** 2, torus) == pytest.approx((wound**2).sum())


def test_matrices_meet_numpy():
    roots = np.random.default_rng(0).standard_normal((3, 4, 5, 6, 2)) @ [1, 1j]
    stack = matrices.stacked(roots) @ matrices.stacked(roots).conj().mT
    product = matrices.gram(roots)
    np.testing.assert_allclose(matrices.stacked(product), stack, atol=1e-12)
    lower = matrices.stacked(matrices.cholesky(product))
    np.testing.assert_allclose(lower, np.linalg.cholesky(stack), atol=1e-10)
    root = matrices.square_root(stack)
    np.testing.assert_allclose(root @ root, stack, atol=1e-10)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_waits_for_the_transforms_of_other_threads(monkeypatch):
    started, ended, rfft = threading.Event(), [], fourier.fft.rfft

    def slow(*arguments, **keywords):
        started.set()
        time.sleep(0.1)
        ended.append(True)
        return rfft(*arguments, **keywords)

    monkeypatch.setattr(fourier.fft, "rfft", slow)
    (other := threading.Thread(target=fourier.forward, args=(np.ones((4, 4)), (4, 4)))).start()
    started.wait()
    if not (child := os.fork()):
        os._exit(not ended)
    other.join()
    assert os.waitpid(child, 0)[1] == 0
