"""Text files in whatever encoding they were saved."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from pfscheck.core.errors import UsageError

MAX_LINE_LENGTH = 16 * 2**20
BLOCK_CHARACTERS = 2**21
MAX_LINES_PER_ROW = 1000
SNIFFED_BYTES = 2**16
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def _encoding(head: bytes) -> str:
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # The names and numbers that matter are ASCII, which every legacy code page spells alike.
        return "cp1252"
    return "utf-8"


def open_text(path: Path) -> TextIO:
    with path.open("rb") as file:
        encoding = _encoding(file.read(SNIFFED_BYTES))
    return path.open(encoding=encoding, errors="replace")


def read_line(file: TextIO) -> str:
    line = file.readline(MAX_LINE_LENGTH)
    if len(line) == MAX_LINE_LENGTH:
        raise UsageError(f"it has a line longer than {MAX_LINE_LENGTH // 2**20} MiB, the limit")
    return line


def blocks(file: TextIO, quoted: bool = False) -> Iterator[str]:
    """The rest of the file in runs of whole lines. With `quoted`, no run ends inside a quoted cell or a vector."""
    while text := file.read(BLOCK_CHARACTERS):
        text += read_line(file)
        for _ in range(MAX_LINES_PER_ROW if quoted and ('"' in text or "[" in text) else 0):
            if text.count('"') % 2 == 0 and text.rfind("[") <= text.rfind("]"):
                break
            text += read_line(file)
        # DOS ends a file with Ctrl-Z.
        yield text.removesuffix("\x1a").removesuffix("\n")
