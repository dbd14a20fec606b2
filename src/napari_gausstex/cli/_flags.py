"""The library's messages in the command line's words."""

import re

_WORDS = {
    "spatial_dims": "--volume",
    "channel_axis": "--channel-axis",
    "by_label": "--by-label",
    "along= ": "--along ",
    "along=": "--along ",
    "give along,": "give --along,",
    "max_hole": "--max-hole",
    "give cycle=": "give --cycle ",
    "With periodic,": "With --periodic,",
    "With along or guides": "With --along or --guide",
    "border=None": "--border 0",
    "estimate()": "gausstex fit",
    "give (0, None)": "give --bounds 0 inf",
    "The first of bounds": "The first of --bounds",
    "takes no bounds": "takes no --bounds",
    "categorical=False": "--no-categorical",
    "threshold is in": "--threshold is in",
    "size is a diameter": "--size is a diameter",
    "adapt, ": "--adapt, ",
    "histogram change": "--histogram change",
    "periodic and variant": "--periodic and --variant",
    "but shape is": "but --size has the sides",
    "Leave the channels out of shape": "Give as many sides",
    "Pass a dask array to get a lazy result": "Use --scheduler, or a smaller image",
    " and pass chunks=": "",
}
# A name that is part of a path is the user's text.
_WORD = re.compile(rf"(?<![/\\-])({'|'.join(map(re.escape, _WORDS))})(?![/\\]|\.\w)")
_SETTING = re.compile(r'\b([a-z]+)=(?:"(\w+)"|True\b)')
_BOUNDS = re.compile(r"\bbounds=\(([^,()]+), ([^,()]+)\)")
_SUBJECT = re.compile(
    r"^([a-z]+)(?: and ([a-z]+))?(?: and ([a-z]+))?(?= must | belongs? | each say )"
)


def in_flags(text: str) -> str:
    """Name flags where a message names Python's keywords."""
    text = _WORD.sub(lambda found: _WORDS[found[1]], text)
    text = _BOUNDS.sub(lambda found: f"--bounds {found[1]} {found[2].replace('None', 'inf')}", text)
    text = _SETTING.sub(lambda found: f"--{found[1]} {found[2] or ''}".rstrip(), text)
    return _SUBJECT.sub(lambda found: " and ".join(f"--{x}" for x in found.groups() if x), text)
