"""Pictures: those that are SVG, and the start of a plot, which needs matplotlib, the extra `plot`."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import tools
from .files import PathLike, check_suffix, write_text

#: In points, and in the order of preference.
_LABEL_DISTANCES = (6, 14, 22, 32, 44, 58)
_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
_DOT_PIXELS = 4


@dataclass(frozen=True, repr=False)
class Picture:
    """A diagram, which a notebook shows as it is."""

    svg: str

    def save(self, path: PathLike) -> None:
        check_suffix(path, ".svg")
        write_text(path, self.svg)

    def __repr__(self) -> str:
        return f"<Picture: {self.svg.partition('<title>')[2].partition('<')[0]}; its save() writes an SVG file>"

    def _repr_svg_(self) -> str:
        return self.svg


def new_figure(path: PathLike, inches: tuple[float, float]) -> tuple[Any, str]:
    """A figure, and the format in which it will be saved at `path`."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise tools.missing("matplotlib", "plot") from None
    figure, suffix = Figure(figsize=inches, layout="constrained"), Path(path).suffix[1:].lower() or "png"
    if suffix not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: cannot draw a .{suffix} file; use .png, .svg or .pdf")
    return figure, suffix


def label_points(axes: Any, points: Sequence[tuple[float, float]], labels: Sequence[str]) -> None:
    """Put each label in the nearest place where it covers no point and no other label. Call it last."""
    from matplotlib.transforms import Bbox

    axes.figure.draw_without_rendering()
    # From here on the axes must stay where they are.
    axes.figure.set_layout_engine("none")
    frame = axes.get_window_extent()
    taken = [Bbox([spot, spot]).padded(_DOT_PIXELS) for spot in axes.transData.transform(points)]
    for point, label in zip(points, labels, strict=True):
        for distance, (across, up) in itertools.product(_LABEL_DISTANCES, _DIRECTIONS):
            text = axes.annotate(
                label,
                point,
                xytext=(distance * across, distance * up),
                textcoords="offset points",
                size=8,
                ha=("right", "center", "left")[across + 1],
                va=("top", "center", "bottom")[up + 1],
            )
            extent = text.get_window_extent().padded(1)
            is_inside = frame.contains(*extent.min) and frame.contains(*extent.max)
            if is_inside and not extent.count_overlaps(taken):
                taken.append(extent)
                break
            text.remove()
        else:
            axes.annotate(label, point, size=8)
        if distance > _LABEL_DISTANCES[0]:
            line = {"arrowstyle": "-", "color": "grey", "lw": 0.5}
            axes.annotate(
                "", point, xytext=(distance * across, distance * up), textcoords="offset points", arrowprops=line
            )


#: What draws each kind of object for a notebook. The layer that draws is above the objects, so `qghw` fills this in.
PAINTERS: dict[str, Callable[[Any], Picture]] = {}
