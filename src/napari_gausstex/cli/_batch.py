"""Pair each input with its outputs, and run a job on each, whatever befalls the others."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from inspect import signature
from pathlib import Path, PurePath
from typing import Any

import dask.config
import typer

from napari_gausstex._atomic import replacing
from napari_gausstex._progress import Progress
from napari_gausstex.files import formats, sidecar_names
from napari_gausstex.files.accounting import listed
from napari_gausstex.files.faults import blaming
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.record import Record
from napari_gausstex.files.saving import drafting, save
from napari_gausstex.files.tables import check_name, write_table
from napari_gausstex.inputs.checks import read_seed

from . import _plan
from ._options import Flags
from ._schedulers import connected
from ._terminal import FAULTS, complain, say, watching

MOST_IN_MEMORY = 2**23
"""A result of more pixels than this is streamed."""

_DRAWS = 100
_ONE_PICTURE = ("photo", "exr", "text")  # formats that cannot hold every part
_OF_THE_RUN = {"images", "examples", "output", "save_mask", "ending", "scheduler"}
_OF_THE_RUN |= {"overwrite", "skip_existing"}
_MOST_STACKED = 2**26  # pixels of an ensemble that is not streamed


@dataclass(frozen=True)
class Group:
    """The inputs that are written all or not at all: one, or those that go together."""

    sources: Sequence[Path]
    answers: list[Any] = field(default_factory=list)
    """Of the job that they share, once it has run."""
    waiting: list[tuple["Task", Mapping[str, Picture], Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Task:
    """One input's share of a command."""

    source: Path
    targets: Mapping[str, Path]
    """By the name of the part."""
    seed: int
    overwrite: bool
    clustered: bool
    progress: Progress
    record: Record
    group: Group
    draws: int = _DRAWS

    def streams(self, output: Picture) -> bool:
        """Whether such an output is computed block by block."""
        stacked = "ensemble" in self.targets and self.draws * output.area > _MOST_STACKED
        return self.clustered or stacked or output.area > MOST_IN_MEMORY

    def write(
        self,
        planned: Mapping[str, Picture],
        compute: Callable[[], Sequence[Picture]],
        table: Callable[[], Mapping[str, Any]] = dict,
    ) -> None:
        """Check that each part can be written as planned, and only then `compute` them."""
        (waiting := self.group.waiting).append((self, planned, compute))
        if len(waiting) < len(self.group.sources):
            return
        with ExitStack() as stack:
            if path := self.targets.get("table"):
                check_name(path)
                with blaming("write", path):
                    sheet = stack.enter_context(replacing(path, overwrite=self.overwrite))
            drafts = [
                stack.enter_context(drafting(task.targets[part], plan, overwrite=self.overwrite))
                for task, plans, _ in waiting
                for part, plan in plans.items()
            ]
            pictures = [
                replace(picture, record=picture.record or self._of(part))
                for _, plans, computed in waiting
                for part, picture in zip(plans, computed(), strict=True)
            ]
            save(drafts, pictures)
            if path:
                columns = table()
                with blaming("write", path):
                    write_table(sheet, columns)
        for path in (path for task, *_ in waiting for path in task.targets.values()):
            typer.echo(f"Wrote {path}")

    def _of(self, part: str) -> Record:
        return self.record if part == "result" else self.record.of_part(part)


def is_folder(name: str | Path) -> bool:
    """Whether a name stands for a folder of images, as a Zarr store does not."""
    path = Path(name)
    if formats.by_ending(path) is formats.ZARR or formats.is_store(path):
        return False
    return path.is_dir() or str(name).endswith(("/", os.sep))


def images_in(folder: Path) -> list[Path]:
    """The images in a folder, known by their endings. Other files in it are named."""
    files = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    found = [path for path in files if formats.by_ending(path)]
    # Beside images, a text is notes or a table.
    found = [path for path in found if formats.by_ending(path) is not formats.TEXT] or found
    if not found:
        raise ValueError(f"The folder {folder} holds no images.")
    known = {*found, *(sidecar for path in found for sidecar in sidecar_names.beside(path))}
    if others := [path.name for path in files if path.is_file() and path not in known]:
        say(folder, f"Skipped, as they are not taken for images: {listed(others)}.")
    return found


def one_or_each(name: Path | None) -> Path | list[Path] | None:
    """A file that serves every input, or a folder's files, which serve one each."""
    return images_in(name) if name and is_folder(name) else name


def named_as(image: Path, files: list[Path], role: str) -> Path:
    """An image's own file among a folder's: ``NAME`` or ``NAME_<role>``."""
    stem = formats.split_ending(image)[0]
    found = [x for x in files if formats.split_ending(x)[0] in (stem, f"{stem}_{role}")]
    if len(found) != 1:
        kind = role.removesuffix("s")
        raise ValueError(f"{files[0].parent} has {len(found)} {kind}s of its name, and needs one.")
    return found[0]


def check_free(path: Path, overwrite: bool) -> None:
    """Refuse to replace a file unasked, in the command line's words."""
    if path.exists() and not overwrite:
        raise FileExistsError(f"Cannot write {path}: it exists. Pass --overwrite to replace it.")


def run(
    job: Callable[[Task], None],
    names: Sequence[Path],
    outputs: Mapping[str, str | None],
    flags: Flags,
    *,
    of: Callable[..., None],
    reads: Mapping[str, Path | Sequence[Path] | None],
    role: str = "image",
    in_place: bool = False,
) -> None:
    """Run `job` on every input, and exit with 1 if any failed. The first output is needed.

    The `flags` are those `of` a command. `reads` names, by role, every other file that the job
    reads, so that no output replaces it. With `in_place`, the result is a new form of its input,
    and may replace that.
    """
    ending, overwrite, scheduler = flags["ending"], flags["overwrite"], flags["scheduler"]
    if not next(iter(outputs.values())):
        raise ValueError("The output has no name. Give one after -o.")
    plan, folders = _paired(names, {part: name for part, name in outputs.items() if name}, ending)
    if flags.get("skip_existing"):
        _check_resumable(plan, overwrite)
    only = plan[0][0] if len(plan) == 1 else None
    _plan.check(
        [*(_plan.File(role, source, source) for source, _ in plan), *_plan.inputs(reads, only)],
        [
            _plan.File(part, path, source if in_place and part == "result" else None)
            for source, targets in plan
            for part, path in targets.items()
        ],
    )
    _make(folders)
    seed, failures = read_seed(flags.get("seed")), 0
    record = _record(of, flags, outputs, seed)
    with connected(scheduler) as get:
        if "seed" in flags:
            typer.echo(f"Seed {seed}")
        clustered, draws = scheduler is not None, flags.get("draws") or _DRAWS
        for files in [plan] if flags.get("together") else [[one] for one in plan]:
            group = Group([source for source, _ in files])
            name = group.sources[0]
            paths = [path for _, targets in files for path in targets.values()]
            try:
                if flags.get("skip_existing") and _is_done(paths):
                    typer.echo(f"Skipped {name}: {paths[0]} exists")
                    continue
                for path in paths:
                    check_free(path, overwrite)
                with watching(name) as progress, dask.config.set(scheduler=partial(get, progress)):
                    shared = seed, overwrite, clustered, progress, record, group, draws
                    for source, targets in files:
                        job(Task(source, targets, *shared))
            except FAULTS as error:
                complain(error, name)
                failures += 1
    if failures:
        raise typer.Exit(1)


def _make(folders: set[Path]) -> None:
    for folder in folders:
        folder.mkdir(parents=True, exist_ok=True)


def _check_resumable(plan: Sequence[tuple[Path, Mapping[str, Path]]], overwrite: bool) -> None:
    if overwrite:
        raise ValueError("--overwrite replaces what --skip-existing keeps. Give one of them.")
    for source, targets in plan:
        if formats.split_member(source)[0].resolve() in map(Path.resolve, targets.values()):
            raise ValueError(
                f"--skip-existing cannot tell whether {source} is done, as it is its own output. "
                "Write to another folder."
            )


def _is_done(paths: Sequence[Path]) -> bool:
    """Whether all of an input's outputs exist. Some alone would not go with new ones."""
    absent = [path for path in paths if not path.exists()]
    if absent and len(absent) < len(paths):
        present = next(path for path in paths if path not in absent)
        raise FileExistsError(
            f"Cannot skip {present}: {absent[0]} is not there to go with it. Delete it, or leave "
            "out the option that asks for the other."
        )
    return not absent


def _record(command: Callable[..., None], flags: Flags, outputs: Flags, seed: int) -> Record:
    """The command, and the options that were changed and bear on the pixels."""
    defaults = {name: x.default for name, x in signature(command).parameters.items()}
    options = {
        name: PurePath(value) if isinstance(value, str) else value  # which hides any folder
        for name, default in defaults.items()
        if (value := flags[name]) != default
        and name not in _OF_THE_RUN
        and not (isinstance(value, str) and value == outputs.get(name))
    }
    return Record(command.__name__, options | ({"seed": seed} if "seed" in defaults else {}))


def _paired(
    names: Sequence[Path], outputs: Mapping[str, str], ending: str | None
) -> tuple[list[tuple[Path, dict[str, Path]]], set[Path]]:
    """Each input with its outputs, and the folders that these go to."""
    sources = [path for name in names for path in (images_in(name) if is_folder(name) else [name])]
    several = len(names) > 1 or is_folder(names[0])
    folders = {Path(name) for name in outputs.values() if several or is_folder(name)}
    for folder in folders:
        if (formats.by_ending(folder) or folder.suffix.lower() == ".csv") and not is_folder(folder):
            raise ValueError(f"Several inputs need a folder to go to, and {folder} names a file.")
    if ending and not folders:
        raise ValueError("--format is for a folder. A file's own ending picks its format.")

    def target(source: Path, part: str) -> Path:
        path = Path(outputs[part])
        return path / _name(source, part, ending) if path in folders else path

    plan = [(source, {part: target(source, part) for part in outputs}) for source in sources]
    return plan, folders


def _name(source: Path, part: str, ending: str | None) -> str:
    """A part's name in an output folder."""
    stem, form = formats.split_ending(source)[0], formats.by_ending(source)
    if part == "table":
        ending = "csv"
    elif ending is None:
        holds = form is not None and (part == "result" or form.module_name not in _ONE_PICTURE)
        holds &= not (part in ("source", "ensemble") and form is formats.MRC)  # no int32, no 4-D
        ending = formats.ending_like(source) if holds else "tif"
    return f"{stem}{'' if part == 'result' else f'_{part}'}.{ending.lstrip('.')}"
