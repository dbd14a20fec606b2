"""The factorisations that a job keeps: for further draws, and for holes of the same shape."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

from napari_gausstex.kriging.conditioning import Conditioning

_RECENT, _RECENT_BYTES = 6, 32 << 20  # like holes are solved one after another, and are small


class Budget:
    """The memory that fills may still take for factorisations."""

    def __init__(self, nbytes: int) -> None:
        self._left = nbytes
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Budget, (self._left,)

    def grant(self, nbytes: int) -> bool:
        """Take `nbytes` if they are left."""
        with self._lock:
            granted = nbytes <= self._left
            self._left -= nbytes * granted
            return granted


class SolverCache:
    """A job's budget, and its last few conditionings by their shape."""

    def __init__(self, nbytes: int = 256 << 20) -> None:
        self.budget = Budget(nbytes)
        self._lock = threading.Lock()
        self._recent: OrderedDict[Hashable, Conditioning] = OrderedDict()

    def shared(self, conditioning: Conditioning) -> Conditioning:
        """A recent conditioning that equals this one, with the work done on it; or this one."""
        where = conditioning.observation.where
        if conditioning.nbytes_of_spectra > _RECENT_BYTES:
            return conditioning
        key = conditioning.model, where.shape, where.tobytes()
        with self._lock:
            twin = self._recent.setdefault(key, conditioning)
            self._recent.move_to_end(key)
            if len(self._recent) > _RECENT:
                self._recent.popitem(last=False)
        return twin
