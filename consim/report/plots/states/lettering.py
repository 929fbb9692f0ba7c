"""Text in the face of a journal, with its size known before it is drawn.

Only text that consists wholly of known tokens is set as mathematics, and then from those tokens.
So nothing that a user wrote is ever read as Matplotlib's mathtext.
"""

import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from consim.report.notation import GREEK, SUBSCRIPTS, SUPERSCRIPTS

_FONT: dict[str, Any] = {"family": ["STIXGeneral", "DejaVu Sans"], "math_fontfamily": "stix"}
_SIGNS = {" ": r"\;", "·": r"{\cdot}", "×": r"{\times}", "−": "{-}"}
_SIGNS |= {sign: f"{{{sign}}}" for sign in "+/,=()[]"}
_NUMBER_OR_LETTER = rf"[0-9]+(?:\.[0-9]+)?|[A-Za-z{GREEK}]"
_TOKEN = re.compile(
    rf"(?:(?P<word>[A-Za-z]{{2}}[A-Za-z0-9_]*)"
    rf"|(?P<sign>{_NUMBER_OR_LETTER}|[{re.escape(''.join(_SIGNS))}]))"
    rf"(?:(?P<index>[{SUBSCRIPTS}]+)|_(?P<suffix>[A-Za-z0-9]+))?"
    rf"(?:(?P<power>[{SUPERSCRIPTS}]+)|\^(?P<exponent>\([^()]+\)|[\w.]+))?"
)


class Lettering(NamedTuple):
    """A piece of text, ready to be drawn."""

    text: str
    is_math: bool = False
    points: float = 10.0

    @property
    def size(self) -> complex:
        """The width and the height."""
        return _measured(self)

    def draw(self, ax: Axes, place: complex, gid: str, align: str = "center") -> None:
        """Put the text on the axes, with its centre or the middle of its left side at the place."""
        text = _ScaledText(place.real, place.imag, self.text, gid=gid, ha=align, **self.style())
        text.points = self.points
        ax.add_artist(text)

    def style(self) -> dict[str, Any]:
        """Return the text's properties for Matplotlib."""
        placing = {"va": "center", "clip_on": False, "in_layout": False}
        return _FONT | placing | {"size": self.points, "parse_math": self.is_math, "color": "black"}


class _ScaledText(Text):
    """Text that grows and shrinks with its axes, so that labels stay clear on axes of any size."""

    points: float

    def draw(self, renderer: RendererBase) -> None:
        (left, _), (right, _) = self.get_transform().transform([(0, 0), (self.points, 0)])
        self.get_fontproperties().set_size(abs(right - left) / renderer.points_to_pixels(1.0))
        # Hinting would snap small letters to whole pixels, and so change the width of the text.
        with rc_context({"text.hinting": "no_hinting"}):
            super().draw(renderer)


def formula(text: str, points: float = 10.0) -> Lettering:
    """Set a label with italic letters and true subscripts, or as it is if it has other signs."""
    mathtext = _mathtext(text)
    return Lettering(f"${mathtext}$" if mathtext else text, bool(mathtext), points)


def _mathtext(text: str) -> str:
    """Translate a label token by token, or return "" if some part of it is no token."""
    if _TOKEN.sub("", text):
        return ""
    pieces = []
    for token in _TOKEN.finditer(text):
        word = (token["word"] or "").replace("_", r"\_")
        pieces.append(rf"\mathrm{{{word}}}" if word else _SIGNS.get(token["sign"], token["sign"]))
        if index := token["index"] or token["suffix"]:
            pieces.append(rf"_{{\mathrm{{{_on_the_line(index)}}}}}")
        if token["power"]:
            pieces.append(f"^{{{_on_the_line(token['power'])}}}")
        elif token["exponent"]:
            if not (exponent := _mathtext(token["exponent"].strip("()"))):
                return ""
            pieces.append(f"^{{{exponent}}}")
    return "".join(pieces)


def _on_the_line(script: str) -> str:
    return unicodedata.normalize("NFKC", script).replace("−", "{-}")


@lru_cache(maxsize=1)
def _scratch() -> FigureCanvasAgg:
    """Return a canvas on which to measure text. It is fine, since glyphs snap to its pixels."""
    return FigureCanvasAgg(Figure((0.1, 0.1), dpi=720))


@lru_cache(maxsize=1024)
def _measured(lettering: Lettering) -> complex:
    text = Text(0, 0, lettering.text, figure=_scratch().figure, **lettering.style())
    extent = text.get_window_extent()
    return complex(1.02 * extent.width, extent.height) / 10
