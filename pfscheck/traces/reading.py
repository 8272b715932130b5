"""Reading a trace. The file's contents decide its format, and not its name."""

import json
import os
import re
import tempfile
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from pfscheck.core.errors import UsageError, WorkerLostError
from pfscheck.core.files import MAX_JSON_BYTES
from pfscheck.core.processes import run_isolated
from pfscheck.traces import binary
from pfscheck.traces.columns import ColumnNames
from pfscheck.traces.json_files import COMMENTS, read_json_document, read_json_lines
from pfscheck.traces.recording import MAX_FILE_BYTES, Recording, convert_arrays
from pfscheck.traces.table import read_table
from pfscheck.traces.text import open_text

RDS = 'it is an RDS file of R; convert it with write.csv(readRDS("FILE"), "run.csv")'
RDATA = "it is an RData file of R; load() it and save the table with write.csv"
# Patterns for a file's first bytes.
REFUSED = {
    rb"\x93NUMPY": "it is a single array; save all four with numpy.savez(file, x=x, grad=grad, g=g, s=s)",
    rb"[XB]\n\0\0\0|A\n[23]\n": RDS,
    rb"RD[XAB][23]\n": RDATA,
    rb"\x1f\x8b": "it is compressed with gzip; unpack it first",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "it is compressed; unpack it first",
    rb"\xd0\xcf\x11\xe0": "it is a spreadsheet; save it as CSV",
    rb"\x80[\x02-\x05]": "it is a pickle, which is never loaded; load it yourself and use numpy.savez",
    rb"ARROW1|FEA1": "it is a Feather file; convert it with pandas.read_feather(FILE).to_csv(...)",
    rb"SQLite format 3": "it is an SQLite database; export the table with sqlite3 -header -csv",
    rb"Octave-1-[LB]": "it is in Octave's own binary format; save it with -v7 or -text",
    rb"CDF[\x01\x02\x05]": "it is a NetCDF file; convert it with xarray.open_dataset(FILE).to_dataframe().to_csv(...)",
    rb"<stata_dta>": "it is a Stata file; convert it with pandas.read_stata(FILE).to_csv(...)",
    rb":W&B": "it is a Weights & Biases log; export every row of run.scan_history() as JSON Lines",
    rb".{12,40}brain\.Event": "it is a TensorBoard log; export it as CSV with one column a tag, as with tbparse",
    rb'.{4}\0{4}\{"': "it is a safetensors file; load it yourself and use numpy.savez",
}
# The pattern, the name, the reader, and whether that runs compiled code, which a damaged file can crash.
READERS = (
    (rb"PK\x03\x04|PK\x05\x06", "NPZ", binary.read_npz, False),
    (rb"PAR1", "Parquet", binary.read_parquet, True),
    (rb"\x89HDF\r\n|.{512}\x89HDF\r\n|.{124}\0\x02IM", "HDF5", binary.read_hdf5, True),
    (rb".{124}(\0\x01IM|\x01\0MI)", "MAT", binary.read_mat, True),
    (rb"([#%][^\n]*\n)*[#%] name: [^\n]*\n[#%] type: ", "Octave text", binary.read_octave_text, False),
)
READING_SECONDS = 30
BYTES_A_SECOND = 2**20
TOO_LARGE = f"it is larger than {MAX_FILE_BYTES // 2**30} GiB, the limit for a trace; check it in parts"


def _arrays(
    kind: str, reader: Callable[[Path, ColumnNames], Mapping[str, Any]], path: Path, given: ColumnNames
) -> Recording:
    try:
        return convert_arrays(reader(path, given), given)
    except UsageError:
        raise
    except Exception as error:
        # Damage surfaces as almost any error of the libraries.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise UsageError(f"it is not a sound {kind} file: {cause}") from None


def _read_text(file: TextIO, path: Path, given: ColumnNames) -> Recording:
    start = file.read(2**16)
    file.seek(0)
    if start.count("\0") > len(start) / 100:
        raise UsageError("it is a binary file of a kind that is not read; save the run as CSV or NPZ")
    lines = [line for line in map(str.strip, start.splitlines()) if line and not line.startswith(COMMENTS)][:2]
    is_named_json = path.suffix.lower() in (".jsonl", ".ndjson", ".json")
    # One line of JSON may also be a table's title.
    if len(lines) == 2 and all(line.startswith("{") for line in lines) and lines[0].endswith("}"):
        return read_json_lines(file, given)
    if lines and lines[0].startswith(("{", "[")):
        if path.stat().st_size > MAX_JSON_BYTES and (is_named_json or not lines[0].endswith(("}", "]"))):
            raise UsageError(
                f"it is larger than {MAX_JSON_BYTES // 2**20} MiB, the limit for one JSON value; use JSON Lines"
            )
        try:
            text = re.sub(r"^\s*(```|//|#).*", "", file.read(MAX_JSON_BYTES), flags=re.M).strip("\x1a\ufeff")
            return read_json_document(json.loads(text, parse_int=float), given)
        except (json.JSONDecodeError, RecursionError) as error:
            file.seek(0)
            is_first_of_many = getattr(error, "msg", "") == "Extra data"
            if is_first_of_many and lines[0][0] == "{" and (is_named_json or len(lines) == 1):
                return read_json_lines(file, given)
            if is_named_json or (re.match(r'\[\s*[{\[]|\{\s*"', start.lstrip()) and not is_first_of_many):
                raise UsageError(f"it is not sound JSON: {error}") from None
    return read_json_lines(file, given) if lines and is_named_json else read_table(file, given)


def _read_file(path: Path, given: ColumnNames) -> Recording:
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise UsageError(TOO_LARGE)
    with path.open("rb") as file:
        head = unpacked = file.read(4096)
    if not head:
        raise UsageError("it is empty")
    with suppress(zlib.error):
        unpacked = zlib.decompressobj(wbits=31).decompress(head, 16)
    for pattern, reason in REFUSED.items():
        if re.match(pattern, unpacked if reason in (RDS, RDATA) else head, re.S):
            raise UsageError({".rds": RDS, ".rda": RDATA, ".rdata": RDATA}.get(path.suffix.lower(), reason))
    found = next((entry for entry in READERS if re.match(entry[0], head, re.S)), None)
    # A version 4 MAT file has no mark of its own.
    if found := found or (READERS[3] if path.suffix.lower() == ".mat" and b"\0" in head[:4] else None):
        _, kind, reader, can_crash = found
        read = partial(_arrays, kind, reader, path, dict(given))
        try:
            return run_isolated(read, READING_SECONDS + size / BYTES_A_SECOND) if can_crash else read()
        except WorkerLostError as error:
            raise UsageError(f"it is not a sound {kind} file: in reading it, {error}") from None
    with open_text(path) as text:
        return _read_text(text, path, given)


def _read_stream(path: Path, given: ColumnNames) -> Recording:
    """A pipe can be read only once, so it is copied first."""
    with tempfile.TemporaryDirectory() as folder, path.open("rb") as stream:
        copy = Path(folder, "trace")
        with copy.open("wb") as file:
            while file.tell() <= MAX_FILE_BYTES and (chunk := stream.read(2**20)):
                file.write(chunk)
        return _read_file(copy, given)


def read_trace(path: str | os.PathLike[str], given: ColumnNames) -> Recording:
    try:
        return (_read_file if Path(path).is_file() else _read_stream)(Path(path), given)
    except OSError as error:
        raise UsageError(f"cannot be read: {error.strerror}") from None
