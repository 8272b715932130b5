"""Result files are written whole or not at all."""

import math
import os

import numpy as np
import pytest

from pfscheck import UsageError
from pfscheck.core.files import validate_writable, write_atomically
from pfscheck.core.results import format_json, validate_format
from tests.commandline import parse_strict_json


def test_failed_write_keeps_old_file_and_no_temporary_file(tmp_path, monkeypatch):
    def raise_disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.json"
    write_atomically(path, "old")
    monkeypatch.setattr(os, "fsync", raise_disk_full)
    with pytest.raises(UsageError, match="No space left"):
        write_atomically(path, "new")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"result.json": "old"}


def test_path_validation_creates_no_file(tmp_path):
    validate_writable(tmp_path / "result.json")
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(UsageError, match="cannot write"):
        validate_writable(tmp_path / "missing" / "result.json")


def test_symlink_and_device_are_not_replaced(tmp_path):
    link = tmp_path / "link.json"
    link.symlink_to(tmp_path / "real.json")
    write_atomically(link, "new")
    write_atomically(os.devnull, "nothing")
    assert link.is_symlink()
    assert link.read_text() == "new"
    assert not os.path.isfile(os.devnull)


def test_json_has_no_nan_token():
    assert parse_strict_json(format_json({"a": [math.nan, np.float64("inf")], "b": np.arange(2)})) == {
        "a": [None, None],
        "b": [0, 1],
    }


@pytest.mark.parametrize(("data", "cause"), [({"format": 2}, "upgrade"), ({}, "format"), ([], "format")])
def test_unknown_format_is_rejected(data, cause):
    with pytest.raises(UsageError, match=cause):
        validate_format(data, "the file")
