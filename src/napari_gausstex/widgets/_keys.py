"""Keys that are bound only while a widget is open."""

from collections.abc import Callable
from typing import Any

from napari.utils.key_bindings import coerce_keybinding


class Keys:
    """Some keys and their actions, on one viewer or layer at a time.

    An action that is a generator runs up to its ``yield`` at the press, and on at the release.
    """

    def __init__(self, actions: dict[str, Callable[[Any], Any]]) -> None:
        self._actions = {coerce_keybinding(key): action for key, action in actions.items()}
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
