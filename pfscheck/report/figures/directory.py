"""The output directory of `reproduce --out`: the figures as PNG, and the tables as CSV."""

import csv
import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pfscheck.core.errors import UsageError
from pfscheck.core.files import create_directory, validate_writable, write_atomically
from pfscheck.experiments.printed import TABLES, PaperTable
from pfscheck.experiments.reproduction import Reproduction

FIGURES = ("regret", "comparison", "improvement", "cumulative", "components", "sensitivity", "distributions")
FIGURE_FILES = tuple(f"figure-{number}-{name}.png" for number, name in enumerate(FIGURES, start=1))
TABLE_FILES = tuple(f"table-{table.number}-{table.name}.csv" for table in TABLES)


@contextmanager
def prepare_output_directory(path: str | None, other_paths: Iterable[str | None] = ()) -> Iterator[Path | None]:
    """Create the output directory, and remove the created directories if the block raises.

    Args:
        path: The directory, or None for no output.
        other_paths: The command's other output files.

    Yields:
        The directory, or None if `path` is None.

    Raises:
        UsageError: If an output file is not writable, or is one of `other_paths`.
    """
    if path is None:
        yield None
        return
    if path in ("", "-"):
        raise UsageError("--out needs the name of a directory")
    directory = Path(path)
    created_directories = [ancestor for ancestor in (directory, *directory.parents) if not os.path.lexists(ancestor)]
    try:
        create_directory(directory)
        reserved_paths = {os.path.realpath(other) for other in other_paths if other is not None}
        for name in FIGURE_FILES + TABLE_FILES:
            validate_writable(directory / name)
            if os.path.realpath(directory / name) in reserved_paths:
                raise UsageError(f"--out writes {directory / name}, which another option names too")
        yield directory
    except BaseException:
        for ancestor in created_directories:
            with suppress(OSError):
                ancestor.rmdir()
        raise


def _format_csv(result: Reproduction, table: PaperTable) -> str:
    request = {"horizon": result.horizon, "seeds": result.seeds, "seed": result.seed}
    rows = [cell.to_json() | request for cell in result.get_table_cells(table)]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def write_output_directory(result: Reproduction, directory: Path) -> list[Path]:
    """Write the tables and figures of `result` into the existing `directory`, and return their paths."""
    # Deferred, because importing matplotlib takes half a second and only --out needs it.
    from pfscheck.report.figures.paper import plot_paper_figures

    for name, table in zip(TABLE_FILES, TABLES, strict=True):
        write_atomically(directory / name, _format_csv(result, table))
    for name, drawing in zip(FIGURE_FILES, plot_paper_figures(result), strict=True):
        write_atomically(directory / name, drawing.export_image(captioned=True))
    return [directory / name for name in TABLE_FILES + FIGURE_FILES]
