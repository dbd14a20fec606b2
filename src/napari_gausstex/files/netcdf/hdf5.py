"""netCDF-4 and plain HDF5. A file is open only while it is used, so it can be replaced."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from napari_gausstex._types import Shape
from napari_gausstex.files.netcdf.contents import (
    ROOT,
    Contents,
    Flavour,
    Node,
    Variable,
    boxes,
    plain,
)

with suppress(ImportError):
    import hdf5plugin  # noqa: F401 (it registers more kinds of compression)

_STRICT = "_nc3_strict"
_OF_NETCDF = {"_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates", _STRICT}
_OF_DIMENSIONS = {"DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST"}
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"
_NO_COORDINATE = "_nc4_non_coord_"


@dataclass(frozen=True)
class _Dataset:
    """It pickles."""

    path: Path
    name: str
    shape: Shape
    dtype: np.dtype[Any]
    fill: Any

    def __getitem__(self, box: tuple[slice, ...]) -> Any:
        with h5py.File(self.path) as file:
            dataset = file[self.name]
            try:
                return dataset[box]
            except OSError:
                if all(map(h5py.h5z.filter_avail, _filters(dataset))):
                    raise
                raise ValueError("its compression needs a plugin: pip install hdf5plugin") from None


def _filters(dataset: Any) -> list[int]:
    creation = dataset.id.get_create_plist()
    return [creation.get_filter(i)[0] for i in range(creation.get_nfilters())]


def read(path: Path) -> Contents:
    """The contents. Links to other files are not followed."""
    variables, groups, unlimited, marks = {}, {}, set(), set()
    others: dict[Node, Node | None] = {}
    with h5py.File(path) as file:
        for node, item in _walk(file, ROOT, {file.id: ROOT}):
            if isinstance(item, h5py.Group):
                groups[node] = _attributes(item)
            elif not isinstance(item, h5py.Dataset) or item.shape is None:
                others[node] = item if isinstance(item, Node) else None
                continue
            else:
                dimensions = tuple(_dimension(item, node, i) for i in range(item.ndim))
                ends = zip(dimensions, item.maxshape, strict=True)
                unlimited |= {dimension for dimension, most in ends if dimension and most is None}
                if not (item.is_scale and _NO_VARIABLE in plain(item.attrs.get("NAME", ""))):
                    data = _Dataset(path, str(node), item.shape, item.dtype, _fill(item))
                    name = node.with_name(node.name.removeprefix(_NO_COORDINATE))
                    variables[name] = Variable(data, dimensions, _attributes(item), _storage(item))
            marks |= _OF_NETCDF & {*item.attrs}
    flavour = Flavour.NETCDF4 if marks or path.suffix.startswith(".nc") else Flavour.HDF5
    flavour = Flavour.NETCDF4_CLASSIC if _STRICT in marks else flavour
    return Contents(flavour, variables, groups, frozenset(unlimited), others)


def _walk(group: Any, node: Node, seen: dict[Any, Node]) -> Iterator[tuple[Node, Any]]:
    """Each object once. A further name for one gives its path, and a link elsewhere None."""
    yield node, group
    for name in group:
        link = group.get(name, getlink=True)
        if not isinstance(link, h5py.HardLink):
            yield node / name, node / link.path if isinstance(link, h5py.SoftLink) else None
        elif (first := seen.setdefault((item := group[name]).id, node / name)) != node / name:
            yield node / name, first
        elif isinstance(item, h5py.Group):
            yield from _walk(item, node / name, seen)
        else:
            yield node / name, item


def _dimension(dataset: Any, node: Node, axis: int) -> Node | None:
    if dataset.is_scale:
        return None if axis else node
    with suppress(KeyError, RuntimeError, OSError):  # Copying a dataset breaks its references.
        if (scales := dataset.dims[axis].values()) and scales[0].name:
            return Node(scales[0].name)
    labels = dataset.attrs.get("DIMENSION_LABELS", ())  # HDF5's own call fails on fixed strings.
    label = plain(labels[axis]) if len(labels) == dataset.ndim else ""
    return node.parent / label.replace("/", "_") if label else None


def _attributes(item: Any) -> dict[str, Any]:
    hidden = _OF_NETCDF | _OF_DIMENSIONS
    hidden |= {"CLASS", "NAME"} if getattr(item, "is_scale", False) else set()
    found = {}
    for key in (key for key in item.attrs if key not in hidden):
        try:
            found[key] = item.attrs[key]
        except (OSError, TypeError):  # of a type that numpy lacks
            found[key] = None
    return found


def _fill(dataset: Any) -> Any:
    return dataset.fillvalue if dataset.dtype.kind in "iuf" else None


def _storage(dataset: Any) -> dict[str, Any]:
    """Compression that needs a plugin, or that rounds, becomes Deflate."""
    if not dataset.chunks:
        return {}
    storage = {key: getattr(dataset, key) for key in ("chunks", "shuffle", "fletcher32")}
    if {*_filters(dataset)} - {h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}:
        level = dataset.compression_opts if dataset.compression == "gzip" else None
        storage |= {"compression": "gzip", "compression_opts": level}
    return storage


def has_type(value: Any, flavour: Flavour) -> bool:
    """Whether a new file can take an attribute, or a variable's data."""
    if value is None or isinstance(value, h5py.Reference):
        return False
    if isinstance(value, str | bytes):
        return True
    if flavour is Flavour.HDF5 or h5py.check_string_dtype(value.dtype):
        return not value.dtype.hasobject or bool(h5py.check_string_dtype(value.dtype))
    return value.dtype.kind in "iu" or value.dtype.str[1:] in ("f4", "f8")


def write(path: Path, contents: Contents) -> None:
    """Write a new file."""
    (_lay_out_plain if contents.flavour is Flavour.HDF5 else _lay_out_netcdf)(path, contents)
    with h5py.File(path, "r+") as file:
        for node, attributes in contents.groups.items():
            _annotate(file[str(node)], attributes)
        for node, variable in contents.variables.items():
            group = file[str(node.parent)]
            dataset = group.get(_NO_COORDINATE + node.name, group[node.name])
            _annotate(dataset, variable.attributes)
            _store(dataset, variable.data)
        if contents.flavour is Flavour.NETCDF4_CLASSIC:
            file.attrs[_STRICT] = np.int32(1)


def _lay_out_netcdf(path: Path, contents: Contents) -> None:
    with h5netcdf.File(path, "w") as file:
        groups = {ROOT: file}
        for node in sorted(contents.groups.keys() - {ROOT}):
            groups[node] = groups[node.parent].create_group(node.name)
        for node, length in contents.lengths().items():
            groups[node.parent].dimensions[node.name] = (
                None if node in contents.unlimited else length
            )
            if node in contents.unlimited:
                groups[node.parent].resize_dimension(node.name, length)
        for node, variable in contents.variables.items():
            names = tuple(dimension.name for dimension in filter(None, variable.dimensions))
            groups[node.parent].create_variable(node.name, names, **_creation(variable))


def _lay_out_plain(path: Path, contents: Contents) -> None:
    with h5py.File(path, "w") as file:
        for node in contents.groups:
            file.require_group(str(node))
        for node, variable in contents.variables.items():
            file.create_dataset(str(node), variable.data.shape, **_creation(variable))
        for node, variable in contents.variables.items():
            for axis, dimension in zip(file[str(node)].dims, variable.dimensions, strict=True):
                if dimension and dimension != node:
                    axis.label = dimension.name
                    if dimension in contents.variables:
                        file[str(dimension)].make_scale(dimension.name)
                        axis.attach_scale(file[str(dimension)])


def _creation(variable: Variable) -> dict[str, Any]:
    dtype = variable.data.dtype
    options = variable.storage | {"dtype": dtype if dtype.isnative else dtype.newbyteorder("=")}
    if chunks := options.get("chunks"):
        options["chunks"] = tuple(max(n, 1) for n in map(min, chunks, variable.data.shape))
    if "_FillValue" in variable.attributes and variable.data.dtype.kind in "iuf":
        with suppress(ValueError, OverflowError):
            options["fillvalue"] = variable.data.dtype.type(
                plain(variable.attributes["_FillValue"])
            )
    return options


def copy(path: Path, old: Contents, new: Contents, image: Node) -> None:
    """Copy the old file, whatever it holds, and put in the new pixels and changed attributes."""
    stored, variable = old.variables[image], new.variables[image]
    shutil.copyfile(stored.data.path, path)
    with h5py.File(path, "r+") as file:
        dataset = file[stored.data.name]
        # Writing to such a one would change other files, or round the known pixels.
        if dataset.is_virtual or dataset.external or dataset.scaleoffset is not None:
            dataset = _made_anew(dataset, variable, old)
        _store(dataset, variable.data)
        _annotate(dataset, variable.attributes, stored.attributes)
        _annotate(file, new.groups[ROOT], old.groups[ROOT])


def _made_anew(dataset: Any, variable: Variable, old: Contents) -> Any:
    file, name = dataset.file, dataset.name
    options = _creation(variable) | {"fillvalue": dataset.fillvalue}
    new = file.create_dataset(None, dataset.shape, **options)
    for before, after in zip(dataset.dims, new.dims, strict=True):
        for scale in before.values():
            before.detach_scale(scale)
            after.attach_scale(scale)
    _annotate(new, {key: dataset.attrs[key] for key in dataset.attrs if key != "DIMENSION_LIST"})
    for node in [name, *(str(link) for link, end in old.others.items() if str(end) == name)]:
        del file[node]
        file[node] = new
    return new


def _store(dataset: Any, data: Any) -> None:
    for box in boxes(data.shape, dataset.chunks):
        dataset[box] = data[box]


def _annotate(item: Any, new: Mapping[str, Any], old: Mapping[str, Any] = {}) -> None:
    """Change an object's attributes from the old to the new."""
    for key in old.keys() - new.keys():
        del item.attrs[key]
    for key, value in new.items():
        if key in old and value is old[key]:
            continue
        item.attrs.pop(key, None)
        if isinstance(value, bytes):  # netCDF's char, which more programs read than its string
            utf8 = not value.isascii() and plain(value).encode() == value
            kind = h5py.string_dtype("utf-8" if utf8 else "ascii", max(len(value), 1))
            item.attrs[key] = np.array(value, kind)
        else:
            item.attrs[key] = value
