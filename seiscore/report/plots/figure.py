"""The one way to draw: the house style, and turning a drawing into a file. Only here is matplotlib loaded."""

import io
import math
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seiscore.errors import SeiscoreError, missing_extra

if TYPE_CHECKING:
    from matplotlib.artist import Artist as Artist
    from matplotlib.axes import Axes as Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure as Figure
else:
    Artist = Axes = Axis = Figure = Any  # for the plots' annotations, which must not load matplotlib

PICTURE_FORMATS = ("png", "svg", "pdf")
INK = "#1f2933"
GREY = "#7b8794"
FAINT = "#dde2e7"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY)

# matplotlib ships the first. The others, where installed, supply Chinese, Japanese and Korean letters.
_FONTS = ("DejaVu Sans", "Noto Sans CJK SC", "WenQuanYi Micro Hei", "Microsoft YaHei", "PingFang SC")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a user's `$` is a dollar sign
    "font.size": 9,
    "text.color": INK,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler('color', {list(COLOURS)})",
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.1,
    "legend.fontsize": 8,
    "legend.edgecolor": FAINT,
    "legend.framealpha": 0.9,
    "svg.fonttype": "none",
    "svg.hashsalt": "seiscore",  # the same drawing gives the same file
    "pdf.fonttype": 42,
    "agg.path.chunksize": 20_000,
}
_NO_DATE: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# matplotlib keeps its style in one table for the whole process, and servers draw from several threads.
_DRAWING = threading.Lock()


@dataclass(frozen=True, slots=True)
class Plot:
    """A picture that is yet to be drawn. Making one costs nothing and needs no matplotlib."""

    draw: Callable[[Figure], None]
    """Fills an empty figure."""
    width_in: float = 8.0
    height_in: float = 5.0

    def render(self, picture_format: str = "png") -> bytes:
        """The picture as the bytes of a PNG, SVG or PDF file."""
        require_matplotlib()
        from matplotlib import font_manager, style
        from matplotlib.figure import Figure

        installed = set(font_manager.get_font_names())
        fonts = [name for name in _FONTS if name in installed] + ["sans-serif"]
        output = io.BytesIO()
        with _DRAWING, style.context(["default", _STYLE, {"font.family": fonts}]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure = Figure(figsize=(self.width_in, self.height_in), layout="constrained")
            self.draw(figure)
            for axes in figure.axes:
                _label_without_markup(axes.xaxis)
                _label_without_markup(axes.yaxis)
            figure.savefig(output, format=picture_format, dpi=150, metadata=_NO_DATE[picture_format])
        return output.getvalue()

    def save(self, path: Path) -> None:
        """Write the picture in the format that the file's ending names."""
        path.write_bytes(self.render(check_picture_file(path)))


def require_matplotlib() -> None:
    """Fail with the install command unless plots can be drawn. Call it before any long work."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise missing_extra("matplotlib", "plot") from None


def check_picture_file(path: Path) -> str:
    """The format that a file's ending names, if it can be drawn. Call it before any long work."""
    ending = path.suffix.lower().lstrip(".")
    if ending not in PICTURE_FORMATS:
        raise SeiscoreError(f"{path}: cannot tell the picture format; end the name in .png, .svg or .pdf")
    require_matplotlib()
    return ending


def printable(text: str) -> str:
    """A user's text without the control characters that an SVG file or a printer cannot take."""
    return text if text.isprintable() else "".join(sign if sign.isprintable() else " " for sign in text)


def _label_without_markup(axis: Axis) -> None:
    """matplotlib labels a logarithmic axis in TeX markup, which the house style does not interpret."""
    from matplotlib.ticker import FuncFormatter, LogFormatter

    if axis.get_scale() != "log":
        return
    low, high = sorted(axis.get_view_interval())
    plain = low >= 1e-4 and high <= 1e6
    decades = math.log10(high / low)
    between = range(2, 10) if decades < 0.7 else (2, 5) if decades < 2.6 else ()

    def label(value: float, _position: int | None) -> str:
        digits, exponent = f"{value:.2e}".split("e")
        if float(digits) != 1 and float(digits) not in between and decades >= 0.7:
            return ""
        power = "10" + str(int(exponent)).translate(_SUPERSCRIPT)
        return f"{value:g}" if plain else power if float(digits) == 1 else f"{float(digits):g}×{power}"

    if isinstance(axis.get_major_formatter(), LogFormatter):
        axis.set_major_formatter(FuncFormatter(label))
    if isinstance(axis.get_minor_formatter(), LogFormatter):
        axis.set_minor_formatter(FuncFormatter(lambda value, at: label(value, at) if decades < 2.6 else ""))
