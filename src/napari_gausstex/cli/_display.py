"""Find out whether a viewer can open, without risking this process."""

import os
import subprocess
import sys

_NO_BINDING = 3
_PROBE = f"""
try:
    from qtpy.QtWidgets import QApplication
except ImportError:
    raise SystemExit({_NO_BINDING})
QApplication([])
"""


def why_no_viewer() -> str | None:
    """The reason that no window can open here, as a sentence, or None if one can."""
    screenless = sys.platform == "linux" and not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    )
    if screenless or os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        return "There is no display."
    # Qt aborts its process when the display is dead or a system library is missing.
    status = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, check=False)
    if status.returncode == _NO_BINDING:
        return 'Qt cannot be loaded; install it with: pip install "napari[qt]"'
    return "Qt cannot open the display." if status.returncode else None
