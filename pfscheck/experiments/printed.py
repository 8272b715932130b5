"""The figures printed in the paper, which are used only for comparison and never in a measurement."""

from dataclasses import dataclass

HORIZON = 10_000
SEEDS = 5

RANDOM_ROWS = ("ball", "heavy-tailed", "halfspace")
MAIN_COLUMNS = ("regret", "prior", "theorem-1", "theorem-2", "ada-regret", "gradient-ratio", "active")
SHARE_COLUMNS = ("gradient-share", "polyak-share", "total-share")


@dataclass(frozen=True)
class Printed:
    """A number as the paper prints it. The `text` determines its rounding."""

    text: str

    @property
    def value(self) -> float:
        return float(self.text)

    @property
    def decimals(self) -> int:
        return len(self.text.partition(".")[2])

    @property
    def rounding(self) -> float:
        return 0.5 * 10.0**-self.decimals


# The adversarial ratio and active fraction are in the text of Section 7.5; a dash is a figure that is not printed.
_ROWS = {
    "ball":         "235  3541  2089  2150   373  0.281  0.969  35.9   5.0  41.0",
    "heavy-tailed": "643  7486  4650  5164  1173  0.270  0.637  36.5   1.4  37.8",
    "halfspace":    "173  3897  2239  2295   148  0.314  0.994  34.3   8.2  42.5",
    "adversarial":  " 74  3541  1774     -     -  1.000  0.998   0.0  49.9  49.9",
}  # fmt: skip

PRINTED = {
    (row, column): Printed(text)
    for row, line in _ROWS.items()
    for column, text in zip(MAIN_COLUMNS + SHARE_COLUMNS, line.split(), strict=True)
    if text != "-"
}


@dataclass(frozen=True)
class PaperTable:
    """The rows and columns of the paper's table `number`."""

    name: str
    number: int
    title: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]


TABLES = (
    PaperTable("main", 3, "regret and bounds", RANDOM_ROWS, MAIN_COLUMNS),
    PaperTable("decomposition", 4, "the improvement, in per cent of the prior bound", RANDOM_ROWS, SHARE_COLUMNS),
    PaperTable("adversarial", 5, "a constant gradient", ("adversarial",), MAIN_COLUMNS + SHARE_COLUMNS),
)
