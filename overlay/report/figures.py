"""The style that all pictures share, and a `render` function whose output is the same bytes on every run."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

INK = "#1f2933"
FAINT = "#7b8794"
LINE = "#d5dae0"
ALARM = "#d62728"
PALETTE = (
    *("#2f6fb7", "#e8871e", "#2e9e62", "#c9416b", "#7d5bbe", "#12a5b8"),
    *("#9a6a45", "#b0a815", "#e581c4", "#4f5d75", "#86b9ea", "#8fce6a"),
)
STYLE: Any = {
    "text.parse_math": False,  # a node's name may contain `$`, which matplotlib would read as maths
    "text.color": INK,
    "font.size": 10,
    "svg.fonttype": "none",
    "svg.hashsalt": "overlayd",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "grid.color": "#eceff2",
    "legend.frameon": False,
}
NO_METADATA: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
    "png": {"Software": None},
}
PNG_DPI = 150


def render(draw: Callable[[], Figure], kind: str) -> bytes:
    """Call `draw` with our style, ignoring the user's matplotlibrc, and return the picture as `kind`: png or svg."""
    buffer = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(STYLE)
        # Ignore warnings of missing glyphs. An SVG uses the viewer's fonts, and a PNG just shows a box.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        draw().savefig(buffer, format=kind, dpi=PNG_DPI, metadata=NO_METADATA[kind])
    return buffer.getvalue()
