"""Keys that are bound only while a widget is open."""

from collections.abc import Callable
from typing import Any

from app_model.types import KeyBinding, KeyCode, KeyMod

UNDO = KeyMod.CtrlCmd | KeyCode.KeyZ  # Cmd on macOS, and Ctrl elsewhere
REDO = KeyMod.CtrlCmd | KeyMod.Shift | KeyCode.KeyZ


def key_name(key: int) -> str:
    """What a combination of keys is called on this platform."""
    return KeyBinding.from_int(key).to_text()


class Keys:
    """Some keys and their actions, on one viewer or layer at a time.

    An action that is a generator runs up to its ``yield`` at the press, and on at the release.
    """

    def __init__(self, actions: dict[str | int, Callable[[Any], Any]]) -> None:
        self._actions = {KeyBinding.validate(key): action for key, action in actions.items()}
        self._keymap: dict[Any, Any] = {}
        self._displaced: dict[Any, Any] = {}

    def move_to(self, owner: Any) -> None:
        """Bind them on `owner`, or nowhere if it is None, and give back what they displaced."""
        for key, action in self._actions.items():
            if self._keymap.get(key) is action:
                del self._keymap[key]
                if key in self._displaced:
                    self._keymap[key] = self._displaced[key]
        self._keymap = {} if owner is None else owner.keymap
        self._displaced = {key: self._keymap[key] for key in self._actions.keys() & self._keymap}
        self._keymap.update(self._actions)
