"""Numbers and vectors as people, spreadsheets and array libraries write them."""

import re
import unicodedata

PLAIN = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf|infinity)", re.I)
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([ ',.])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
# What libraries print around their numbers: tensor([1., 2.], grad_fn=<Add>), np.float32(1), c(1, 2), Float32[1, 2].
KEYWORDS = re.compile(r"^\s*<tf\.[^>]*?numpy=|,\s*[a-z_]+=.*|(?<=[\d)])>\s*$", re.S)
WRAPPING = re.compile(r"Parameter containing:|(?<![\w.])[A-Za-z][\w.]*(?=[(\[])|[\[\](){},;|]")
ABSENT = ("", "na", "nan", "n/a", "#n/a", "<na>", "none", "null", "missing")
SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None, "\ufeff": None, "\u200e": None})


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).translate(SIGNS).strip()
    # Excel keeps a number as text with a leading apostrophe or as a formula.
    text = text.lstrip("'=").strip('"').strip()
    found = re.fullmatch(r"\(([^,; ]+|\d+,\d+)\)|(.*\d)-", text)
    return "-" + (found[1] or found[2]) if found else text


def decimal_mark(cell: str) -> str | None:
    """The mark that the cell proves. 1,234 proves neither."""
    text = _tidy(cell)
    marks = re.findall(r"[.,]", text)
    if not marks or not re.fullmatch(r"[-+\d.,' ]+(?:e[-+]?\d+)?", text, re.I):
        return None
    if len(set(marks)) == 2:
        return str(marks[-1])
    return None if re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+", text) else str(marks[0])


def read_number(cell: str, mark: str) -> float:
    """Raises ValueError with the reason."""
    if ("," if mark == "." else ".") not in cell and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    text = _tidy(cell)
    if not text:
        raise ValueError("the cell is empty")
    if (grouped := GROUPED.fullmatch(text)) and grouped[1] != mark:
        # With no decimal mark after it, the other mark may be a decimal mark itself.
        if grouped[1] in ".," and mark not in text and text.count(grouped[1]) == 1:
            raise ValueError(f"{text!r} is ambiguous, since other cells have the decimal mark {mark!r}")
        text = text.replace(grouped[1], "")
    if not PLAIN.fullmatch(text := text.replace(",", ".")):
        raise ValueError(f"{cell.strip()[:40]!r} is not a number")
    return float(text.lower().replace("d", "e"))


def read_numbers(cell: str, mark: str) -> list[float]:
    """One number, or a whole vector. Raises ValueError with the reason."""
    try:
        return [read_number(cell, mark)]
    except ValueError as error:
        if "..." in cell or "…" in cell:
            raise ValueError("the vector was printed with '...' for some entries; log it with .tolist()") from None
        if not re.search(r"[\[({]|\d\.?[\s;|]+[-+.\d]|\.\d*, ?[-+.\d]", cell) or "ambiguous" in str(error):
            raise
    words = WRAPPING.sub(" ", KEYWORDS.sub("", cell.translate(SIGNS)).lstrip("'")).split()
    try:
        return [read_number(word.replace("f", "e") if word[-1:].isdigit() else word, ".") for word in words or [""]]
    except ValueError:
        raise ValueError(f"{' '.join(cell.split())[:40]!r} is not a number or a vector") from None
