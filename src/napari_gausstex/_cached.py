"""`functools.cached_property` without Python 3.11's lock.

That lock is shared by all instances of a class, so two windows could never factorise at once.
"""

import sys
from collections.abc import Callable
from functools import cached_property
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

Value = TypeVar("Value")

if not TYPE_CHECKING and sys.version_info < (3, 12):

    class cached_property(cached_property):  # noqa: N801
        """As Python 3.12 has it."""

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))


class shared_property(cached_property[Value]):  # noqa: N801
    """For what is costly and wanted by many threads: the first computes it, and the others wait."""

    def __init__(self, function: Callable[[Any], Value]) -> None:
        super().__init__(function)
        self._locks: WeakKeyDictionary[Any, Lock] = WeakKeyDictionary()  # so instances still pickle

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        with self._locks.setdefault(instance, Lock()):
            held = vars(instance)
            return held[self.attrname] if self.attrname in held else super().__get__(instance)


__all__ = ["cached_property", "shared_property"]
