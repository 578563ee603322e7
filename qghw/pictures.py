"""Starting a picture. That needs matplotlib, the extra `plot`."""

from pathlib import Path
from typing import Any

from . import tools
from .errors import InputError
from .files import PathLike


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
