"""Reading the examples out of the manual."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def read_page(page):
    return (ROOT / page).read_text(encoding="utf-8")


def extract_code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", read_page(page), re.S)


def extract_console_sessions(page):
    """Each command, with what it is shown to print."""
    found = (
        session.strip().partition("\n")
        for block in extract_code_blocks(page, "console")
        for session in block.split("$ ")[1:]
    )
    return {command: shown for command, _, shown in found}


def assert_prints(shown, printed):
    """ "..." stands for any text."""
    assert re.fullmatch(".*".join(re.escape(part.strip()) for part in shown.split("...")), printed.strip(), re.S), (
        printed
    )
