"""Detection of the x, grad, g, s, counter and run columns from a file's column names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pfscheck.core.errors import UsageError

# A longer column name is not matched, which bounds the time of the regular expression.
MAX_NAME_LENGTH = 200
# Column names that an error message lists.
MAX_LISTED_NAMES = 12
# Prefixes that an error message lists.
MAX_LISTED_PREFIXES = 6

FIELDS = ("x", "grad", "g", "s")
VECTORS = ("x", "grad", "s")
SYNONYMS = {"gradient": "grad", "subgrad": "s", "subgradient": "s"}
INDEX = r"(?:_t)?[ _./\-]*[\[({]? *(\d{1,9})? *[\])}]?"
UNIT = r"(?: *\[\D[^\]]*\]| +\(\D[^)]*\))?"
NAME = re.compile(
    rf"(.*?(?:[/._: ]|- ))??(?:(x|grad|gradient|s|subgrad|subgradient){INDEX}|g(?:_t|\(x\))?){UNIT}", re.I
)
# The coordinate index of a name without a number.
NO_INDEX = -1
# Counter names without separators, in decreasing priority. The last four are a table's row index.
COUNTERS = (
    *("t", "round", "iter", "iteration", "timestep", "globalstep", "trainingiteration", "step", "steps", "rounds"),
    *("iters", "iterations", "itr", "it", "niter", "update", "k", "_step", "epoch", "index", "idx", "unnamed0", ""),
)
RUN_LABELS = (
    *("seed", "run", "trial", "rep", "repeat", "repetition", "replicate", "replication", "replica", "experiment"),
    *("exp", "fold", "sim", "simulation"),
)
KEYS = (*FIELDS, "t", "run", "prefix")

# The user's mapping from entries of KEYS to column names.
ColumnNames = Mapping[str, str]


@dataclass(frozen=True)
class Layout:
    """The column positions of x, grad, g and s, in coordinate order. A single column may hold a whole vector.

    `tags` has the positions of candidate counter and run columns, keyed by an entry of COUNTERS or by "run N".
    """

    fields: tuple[tuple[int, ...], ...]
    tags: Mapping[str, int]
    names: Sequence[str]

    @property
    def positions(self) -> list[int]:
        """The positions of all columns of x, grad, g and s."""
        return [position for field in self.fields for position in field]


def normalize_name(name: str) -> str:
    """Return the column `name` without invisible characters, comment markers, quotes and surrounding whitespace."""
    visible = "".join(c for c in unicodedata.normalize("NFKC", name) if unicodedata.category(c) != "Cf")
    return visible.strip().lstrip("#%").strip().strip("\"'").strip()


def validate_column_names(column_names: ColumnNames | None) -> ColumnNames:
    """Return `column_names`, or an empty mapping for None. Raise `UsageError` for an unknown key or an empty name."""
    for key, name in (column_names or {}).items():
        if key not in KEYS or not isinstance(name, str) or not name:
            raise UsageError(f"a column is given as KEY=NAME, with one of the keys {', '.join(KEYS)}; not {key}={name}")
    return column_names or {}


def _parse_name(name: str, column_names: ColumnNames) -> tuple[str, str, int] | None:
    """Return the prefix, field and coordinate index of `name`, or None.

    A field in `column_names` matches no other name.
    """
    for field in (field for field in FIELDS if field in column_names):
        listed = [item.strip() for item in column_names[field].split(",")]
        if len(listed) > 1 and name in listed:
            return "", field, listed.index(name) + 1
        if match := re.fullmatch(re.escape(column_names[field]) + (INDEX if field != "g" else "()"), name):
            return "", field, int(match[1] or NO_INDEX)
    if len(name) > MAX_NAME_LENGTH or not (match := NAME.fullmatch(name)):
        return None
    token = (match[2] or "g").lower()
    field = SYNONYMS.get(token, token)
    return None if field in column_names else (match[1] or "", field, int(match[3] or NO_INDEX))


def count_recognized_fields(names: Sequence[str], column_names: ColumnNames) -> int:
    """Return how many of x, grad, g and s appear in `names`, given the user's `column_names`."""
    return len({match[1] for name in names if (match := _parse_name(normalize_name(name), column_names))})


def _select_position(positions: list[int], names: Sequence[str]) -> int:
    """Return one of `positions`, preferring lower case, since G and S are running sums, and then the shorter name."""
    selected = [position for position in positions if names[position].islower()] or positions
    selected = [position for position in selected if names[position].lower() in FIELDS] or selected
    if len(selected) > 1:
        raise UsageError(f"columns {selected[0] + 1} and {selected[1] + 1} are both {names[selected[0]]}")
    return selected[0]


def _find_field_columns(entries: Sequence[tuple[int, str, int]], names: Sequence[str]) -> tuple[tuple[int, ...], ...]:
    columns_by_field: dict[str, dict[int, list[int]]] = {field: {} for field in FIELDS}
    for position, field, index in entries:
        columns_by_field[field].setdefault(index, []).append(position)
    if missing := [field for field in FIELDS if not columns_by_field[field]]:
        raise UsageError(
            f"column {missing[0]} is missing from "
            f"{', '.join(names[:MAX_LISTED_NAMES])[:MAX_NAME_LENGTH] or 'the file'}. "
            f"If it has another name, give --column {missing[0]}=NAME"
        )
    g = (_select_position(columns_by_field.pop("g")[NO_INDEX], names),)
    vectors = columns_by_field.values()
    if all(NO_INDEX in columns for columns in vectors) and any(len(columns) == 1 for columns in vectors):
        x, grad, s = ((_select_position(columns[NO_INDEX], names),) for columns in vectors)
        return x, grad, g, s
    # pandas names repeated columns x, x.1, x.2. Otherwise an unindexed name among indexed ones is unrelated.
    is_unindexed_first = all(NO_INDEX in columns and 0 not in columns for columns in vectors)
    vector_columns = {
        vector: columns[NO_INDEX] for vector, columns in columns_by_field.items() if list(columns) == [NO_INDEX]
    }
    for columns in vectors:
        if (unindexed := columns.pop(NO_INDEX, None)) and is_unindexed_first:
            columns[0] = unindexed
    numbered = {vector: columns for vector, columns in columns_by_field.items() if columns}
    first_indices = {vector: 0 if 0 in columns else 1 for vector, columns in numbered.items()}
    d = max(max(columns) + 1 - first_indices[vector] for vector, columns in numbered.items())
    if 0 in first_indices.values() and any(len(columns) < d for columns in numbered.values()):
        first_indices = dict.fromkeys(VECTORS, 0)
    selected: dict[str, tuple[int, ...]] = {
        vector: (_select_position(unindexed, names),) for vector, unindexed in vector_columns.items()
    }
    for vector, columns in numbered.items():
        indices = range(first_indices[vector], first_indices[vector] + d)
        if (missing_index := next((index for index in indices if index not in columns), None)) is not None:
            raise UsageError(f"column {vector}{missing_index} is missing; the others imply d = {d}")
        selected[vector] = tuple(_select_position(columns[index], names) for index in indices)
    return selected["x"], selected["grad"], g, selected["s"]


def _find_tag_columns(names: Sequence[str], prefix: str, column_names: ColumnNames) -> dict[str, int]:
    tags: dict[str, int] = {}
    # Names with the data's prefix come first, and then those with none.
    for position, name in sorted(
        enumerate(names), key=lambda entry: (not entry[1].startswith(prefix), "/" in entry[1])
    ):
        last = name.removeprefix(prefix).rpartition("/")[2]
        token = "_step" if last == "_step" else re.sub(r"[\W_]", "", last.lower())
        stem = re.sub(r"^(random|rng|n(?=run))|(id|idx|index|no|num|number|name)$", "", token)
        if "t" not in column_names and (token in COUNTERS or stem in COUNTERS[1:8]) and (token or not name):
            tags.setdefault(token if token in COUNTERS else stem, position)
        elif "run" not in column_names and stem in RUN_LABELS:
            tags[f"run {position}"] = position
    for key in ("t", "run"):
        for name in column_names[key].split(",") if column_names.get(key, "none") != "none" else ():
            if name not in names:
                raise UsageError(f"column {name} is missing, which --column {key}={name} names")
            tags["given t" if key == "t" else f"given run {name}"] = names.index(name)
    return tags


def find_layout(header: Sequence[str], column_names: ColumnNames) -> Layout:
    """Return the `Layout` of `header`, given the user's `column_names`, or raise `UsageError`.

    Names may share a prefix, as in train/x1. Those without one take precedence.
    """
    names = [normalize_name(name) for name in header]
    groups: dict[str, list[tuple[int, str, int]]] = defaultdict(list)
    for position, name in enumerate(names):
        if match := _parse_name(name, column_names):
            groups[match[0]].append((position, *match[1:]))
    mapped_entries = [entry for entry in groups[""] if entry[1] in column_names]
    groups = {prefix: entries + mapped_entries if prefix else entries for prefix, entries in groups.items()}
    complete = [prefix for prefix, entries in groups.items() if len({entry[1] for entry in entries}) == len(FIELDS)]
    if "prefix" in column_names:
        complete = [prefix for prefix in complete if prefix.rstrip("/._: -") == column_names["prefix"].rstrip("/._: -")]
        if not complete:
            raise UsageError(f"x, grad, g and s are not all there with the prefix {column_names['prefix']}")
    if len(complete) > 1 and "" not in complete:
        raise UsageError(
            f"it has x, grad, g and s under several prefixes ({', '.join(complete[:MAX_LISTED_PREFIXES])}); "
            f"choose one, as with --column prefix={complete[0]}"
        )
    prefix = min(complete, default="")
    # Some loggers give each quantity a separate prefix, as in params/x and constraint/g.
    scattered = [entry for start, entries in groups.items() if start[-1:] in ("", "/") for entry in entries]
    entries = groups[prefix] if complete else max([*groups.values(), list(dict.fromkeys(scattered))], key=len)
    return Layout(_find_field_columns(entries, names), _find_tag_columns(names, prefix, column_names), names)
