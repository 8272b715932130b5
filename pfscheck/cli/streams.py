"""Standard output and error, whose failures must not be mistaken for a verdict."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

from pfscheck.core.errors import UsageError
from pfscheck.core.text import TRANSLITERATION_HANDLER


class _GuardedStream:
    """Ignores a broken pipe, as after `| head`. Any other failure to write is a `UsageError`."""

    def __init__(self, stream: TextIO, name: str) -> None:
        self._stream = stream
        self._name = name
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=TRANSLITERATION_HANDLER)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError as error:
            # Python would try the buffered text again at exit, and then change the status.
            with open(os.devnull, "wb") as null_device:
                os.dup2(null_device.fileno(), self._stream.fileno())
            if not isinstance(error, BrokenPipeError):
                raise UsageError(f"cannot write to {self._name}: {error.strerror}") from None
        return len(text)


class _ClosedStream(io.TextIOBase):
    """Replaces a standard output that was closed at start-up."""

    def write(self, text: str) -> int:
        raise UsageError("cannot write to standard output: it is closed; redirect it to /dev/null to discard the text")


@contextmanager
def guard_streams() -> Iterator[None]:
    """Replace standard output and error by guarded streams inside the block."""
    # Python sets a stream to None if its descriptor was closed at start-up, as by `>&-`.
    with open(os.devnull, "w", encoding="utf-8") as null_stream:
        stdout = _GuardedStream(sys.stdout, "standard output") if sys.stdout else _ClosedStream()
        stderr = _GuardedStream(sys.stderr or null_stream, "standard error")
        with redirect_stdout(cast(TextIO, stdout)), redirect_stderr(cast(TextIO, stderr)):
            yield
