"""Files of named arrays: NPZ, MAT, Octave's text, HDF5 and Parquet. Sizes are read first, and nothing is unpickled."""

import math
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from pfscheck.core.errors import UsageError
from pfscheck.traces.columns import ColumnNames, find_layout
from pfscheck.traces.recording import flatten_mapping, validate_element_count
from pfscheck.traces.text import open_text

MAT_HEADER = 128
MAT_COMPRESSED = 15
ZIPPED = {
    "[Content_Types].xml": "it is a spreadsheet; save it as CSV",
    "mimetype": "it is a spreadsheet; save it as CSV",
    "data.pkl": "it is a PyTorch file, whose pickle is never loaded; load it yourself and use numpy.savez",
}


def _optional(module: str, kind: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise UsageError(f'reading {kind} needs the extra "formats": pip install ".[formats]"') from None


def _select_names(names: Iterable[str], given: ColumnNames, size: Callable[[str], int]) -> list[str]:
    """The names to load, once their sizes are known to be within the limit."""
    layout = find_layout(names := list(names), given)
    validate_element_count(sum(size(names[k]) for k in layout.positions))
    validate_element_count(sum(size(names[k]) for k in layout.tags.values()))
    return [names[k] for k in dict.fromkeys([*layout.positions, *layout.tags.values()])]


def read_npz(path: Path, given: ColumnNames) -> Mapping[str, Any]:
    def header(name: str) -> tuple[int, bool]:
        with archive.open(f"{name}.npy") as member:
            first = np.lib.format.read_magic(member) == (1, 0)
            shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(
                member
            )
        return math.prod(shape) * math.ceil(dtype.itemsize / 8), dtype.hasobject

    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if refusal := ZIPPED.get(member.rpartition("/")[2]):
                raise UsageError(refusal)
        if not (stored := [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]):
            raise UsageError("it is a ZIP archive with no arrays in it; unpack it first")
        names = _select_names(stored, given, lambda name: header(name)[0])
        pickled = {name for name in names if header(name)[1]}
    if needed := pickled & {stored[k] for k in find_layout(stored, given).positions}:
        raise UsageError(f"{min(needed)} holds pickled Python objects, which are never loaded; save a numeric array")
    with np.load(path, allow_pickle=False) as arrays:
        return {name: None if name in pickled else arrays[name] for name in names}


def _mat_sizes(path: Path) -> list[int]:
    """The unpacked size of each variable, in doubles. Only this tells how much a struct or a cell array holds."""
    sizes = []
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(MAT_HEADER)[-2:])
        while order and len(tag := file.read(8)) == 8:
            kind, stored = struct.unpack(f"{order}II", tag)
            end = file.tell() + stored
            inner = zlib.decompressobj().decompress(file.read(2**16), 8) if kind == MAT_COMPRESSED else tag
            sizes.append(struct.unpack(f"{order}II", inner)[1] // 8)
            file.seek(end)
    return sizes


def _unpacked(value: Any) -> Any:
    """A struct as a mapping. A cell array of vectors, or a field of a struct array, as one array."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:
        return {name: _unpacked(value[name]) for name in value.dtype.names}
    if value.dtype != object:
        return value
    return _unpacked(value.item()) if value.size == 1 else [np.ravel(cell) for cell in value.ravel()]


def read_mat(path: Path, given: ColumnNames) -> Mapping[str, Any]:
    from scipy.io import loadmat, whosmat

    def load(names: list[str]) -> dict[str, Any]:
        loaded = loadmat(file, variable_names=names)
        return {name: _unpacked(loaded[name]) for name in names}

    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        listed = whosmat(file)
        unpacked = _mat_sizes(path)
        sizes = {
            name: max(math.prod(shape), unpacked[k] if kind in ("struct", "cell") else 0)
            for k, (name, shape, kind) in enumerate(listed)
        }
        try:
            find_layout(list(sizes), given)
        except UsageError:
            if not (structs := [name for name, _, kind in listed if kind == "struct"]):
                raise
            validate_element_count(sum(sizes[name] for name in structs))
            arrays = dict(flatten_mapping(load(structs)))
            return {name: arrays[name] for name in _select_names(arrays, given, lambda name: 0)}
        return load(_select_names(sizes, given, sizes.__getitem__))


def read_octave_text(path: Path, given: ColumnNames) -> Mapping[str, Any]:
    """What Octave's `save` writes unless it is told otherwise. A struct's fields follow it as variables do."""
    with open_text(path) as file:
        pieces = re.split(r"^[#%] name: (.*)$", file.read(), flags=re.M)
    bodies = dict(zip(map(str.strip, pieces[1::2]), pieces[2::2], strict=True))

    def variable(name: str) -> Any:
        about = dict(re.findall(r"^[#%] (\w+): (.*?)\s*$", bodies[name], re.M))
        kind = about["type"].removeprefix("global ")
        if not re.fullmatch(r"(float |u?int\d+ )?(matrix|scalar)|(double_)?range", kind):
            if name in fields:
                raise UsageError(f"{name} is a {kind}, and only real matrices are read; save it with -v7")
            return None
        numbers = np.array(re.sub(r"^[#%].*$", "", bodies[name], flags=re.M).replace("NA", "NaN").split(), dtype=float)
        if "range" in kind:
            validate_element_count(count := math.floor((numbers[1] - numbers[0]) / numbers[2] + 1e-9) + 1)
            return numbers[0] + numbers[2] * np.arange(count)
        if axes := int(about.get("ndims", 0)):
            return numbers[axes:].reshape(numbers[:axes].astype(int), order="F")
        return numbers.reshape(int(about.get("rows", 1)), int(about.get("columns", 1)))

    fields = {list(bodies)[k] for k in find_layout(list(bodies), given).positions}
    return {name: variable(name) for name in _select_names(bodies, given, lambda name: bodies[name].count(" ") // 2)}


def read_hdf5(path: Path, given: ColumnNames) -> Mapping[str, Any]:
    """Datasets, the fields of a compound one, and the blocks of a pandas table. MATLAB and Octave transpose."""
    h5py = _optional("h5py", "HDF5 and version 7.3 MAT files")
    found: dict[str, tuple[Any, Any]] = {}

    def visit(name: str, item: Any) -> None:
        # An external or virtual dataset would read other files of this machine.
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual or name.startswith("#"):
            return
        labels = item.parent.get(item.name.removesuffix("values") + "items", getlink=True)
        if "OCTAVE_NEW_FORMAT" in item.parent.attrs:
            found.update(
                {name.removesuffix("/value").replace("/value/", "/"): (item, ())} if name.endswith("/value") else {}
            )
        elif name.endswith("_values") and isinstance(labels, h5py.HardLink):
            labels = item.parent[item.name.removesuffix("values") + "items"]
            validate_element_count(labels.nbytes)
            folder = name[: name.rfind("/") + 1]
            found.update({folder + label.decode(): (item, np.s_[:, k]) for k, label in enumerate(labels[()])})
        else:
            found.update({f"{name}/{part}": (item, part) for part in item.dtype.names or ()} or {name: (item, ())})

    def size(name: str) -> int:
        item, part = found[name]
        if isinstance(part, str):
            return int(item.size * math.ceil(item.dtype[part].itemsize / 8))
        return int(item.shape[0] if part else (item.size or 0) * math.ceil(item.dtype.itemsize / 8))

    def load(item: Any, part: Any) -> Any:
        return (
            np.asarray(item[part]).T
            if "MATLAB_class" in item.attrs or "OCTAVE_NEW_FORMAT" in item.parent.attrs
            else item[part]
        )

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(visit)
        arrays = {name: load(*found[name]) for name in _select_names(found, given, size)}
    if cells := [name for name, values in arrays.items() if h5py.check_ref_dtype(np.asarray(values).dtype)]:
        raise UsageError(f"{cells[0]} is a cell or struct array; save it as a matrix, or with -v7")
    return arrays


def read_parquet(path: Path, given: ColumnNames) -> Mapping[str, Any]:
    file = _optional("pyarrow.parquet", "Parquet").ParquetFile(path)
    sizes = dict.fromkeys(file.schema_arrow.names, 0)
    for group in map(file.metadata.row_group, range(file.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            name = chunk.path_in_schema
            name = name if name in sizes else name.rsplit(".", 2)[0]
            sizes[name if name in sizes else name.partition(".")[0]] += chunk.num_values

    def column(values: Any) -> Any:
        if hasattr(values.type, "value_field") and not values.null_count:
            lengths = np.unique(values.value_lengths().to_numpy())
            if len(lengths) == 1:
                return column(values.flatten()).reshape(len(values), -1)
        return values.to_numpy(zero_copy_only=False)

    table = file.read(names := _select_names(sizes, given, sizes.__getitem__), use_threads=False)
    return {name: column(table[name].combine_chunks()) for name in names}
