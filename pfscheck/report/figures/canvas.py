"""The only module that imports matplotlib: the plot style, and the export of figures."""

import io
import logging
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

# Suppress the warning that matplotlib logs when a read-only home directory makes it use a temporary cache.
_logger = logging.getLogger("matplotlib")
_original_level = _logger.level
_logger.setLevel(logging.ERROR)
try:
    from matplotlib import style
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
finally:
    _logger.setLevel(_original_level)

__all__ = ["Axes", "Drawing", "Figure", "create_panels", "use_plot_style"]

# Okabe and Ito's palette, which is colorblind-safe. Each series also has a line style, a hatch or a label.
RED = "#D55E00"
GREEN = "#009E73"
BLUE = "#0072B2"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
GRAY = "#999999"
# In inches.
FIGURE_WIDTH = 10.0
# In inches. At this width the labels stay legible on a phone.
PAGE_WIDTH = 5.2
# In characters.
CAPTION_LINE_LENGTH = 135
DOTS_PER_INCH = 130


@contextmanager
def use_plot_style() -> Iterator[None]:
    """Apply pfscheck's plot style inside the block, overriding the user's matplotlibrc."""
    overrides = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False, "hatch.linewidth": 0.6}
    with style.context(["default", overrides]):
        yield


def create_panels(count: int, height: float = 4.4) -> tuple[Figure, list[Axes]]:
    """Return a figure of `height` inches, and its `count` axes in one row."""
    figure = Figure(figsize=(FIGURE_WIDTH, height), layout="constrained")
    return figure, [figure.add_subplot(1, count, position + 1) for position in range(count)]


@dataclass(frozen=True, eq=False)
class Drawing:
    """A figure whose title and caption are stored separately, so that a page can render them as text."""

    title: str
    caption: str
    figure: Figure

    def export_image(self, file_format: str = "png", *, captioned: bool = False) -> bytes:
        """Return the figure in `file_format`, "png" or "svg". With `captioned`, it includes the title and caption."""
        buffer = io.BytesIO()
        texts = []
        with use_plot_style(), style.context({"svg.hashsalt": "pfscheck"}):
            if captioned:
                # Both are below the axes, because a legend is anchored to the top edge and would overlap them.
                height = self.figure.get_figheight()
                caption = textwrap.fill(self.caption, CAPTION_LINE_LENGTH)
                texts = [
                    self.figure.text(0.01, -0.1 / height, self.title, va="top", size=12, weight="bold"),
                    self.figure.text(0.01, -0.37 / height, caption, va="top", size=9.5, linespacing=1.4),
                ]
            try:
                metadata = {"Date": None} if file_format == "svg" else None
                self.figure.savefig(
                    buffer, format=file_format, dpi=DOTS_PER_INCH, bbox_inches="tight", metadata=metadata
                )
            finally:
                for text in texts:
                    text.remove()
        return buffer.getvalue()
