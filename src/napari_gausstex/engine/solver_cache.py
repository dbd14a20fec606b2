"""The factorisations that a job keeps: for further draws, and for holes of the same shape."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any, TypeVar

from dask.system import CPU_COUNT

from napari_gausstex.engine.stages import Joints
from napari_gausstex.kriging.conditioning import Conditioning

_RECENT, _RECENT_BYTES = 6, 32 << 20  # like holes are solved one after another, and are small
_TILES_A_CORE = 6  # the windows of several planes take turns

Value = TypeVar("Value")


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
    """A job's budget, its patch fills' joints, and its last few conditionings by their shape."""

    def __init__(self, nbytes: int = 256 << 20) -> None:
        self.budget, self.joints = Budget(nbytes), Joints()
        self._lock = threading.Lock()
        self._recent: OrderedDict[Hashable, Conditioning] = OrderedDict()
        self._guidance: OrderedDict[Hashable, Any] = OrderedDict()

    def shared(self, conditioning: Conditioning) -> Conditioning:
        """A recent conditioning that equals this one, with the work done on it; or this one."""
        where = conditioning.observation.where
        if conditioning.nbytes_of_spectra > _RECENT_BYTES:
            return conditioning
        key = conditioning.model, where.shape, where.tobytes()
        return self._twin(self._recent, _RECENT, key, conditioning)

    def guidance(self, key: Hashable, guidance: Value) -> Value:
        """The same for what guides say of a tile, which its windows share."""
        return self._twin(self._guidance, _TILES_A_CORE * CPU_COUNT, key, guidance)

    def _twin(
        self, recent: OrderedDict[Hashable, Any], most: int, key: Hashable, own: Value
    ) -> Value:
        with self._lock:
            twin = recent.setdefault(key, own)
            recent.move_to_end(key)
            if len(recent) > most:
                recent.popitem(last=False)
        return twin
