"""`draw`: a core's block diagram."""

from typing import Any

from ..design import DesignLike
from ..errors import InputError
from ..hw.core import Core, Decryptor, Encryptor
from ..support.pictures import Picture


def draw(core: Core | DesignLike, *, decrypt: bool = False, **options: Any) -> Picture:
    """The block diagram of a core, or of the one that `options`, which are those of `Encryptor`, build of a design.

    A notebook shows it, and its `save` writes it as SVG.

    >>> "leader register" in draw("markovski4").svg
    True
    """
    # schemdraw brings in matplotlib where that is installed, which takes a while.
    from .figures.diagram import diagram

    if not isinstance(core, Core):
        core = (Decryptor if decrypt else Encryptor)(core, **options)
    elif options or decrypt:
        raise InputError(f"a core that is already made takes no {next(iter(options), 'decrypt')}")
    return Picture(diagram(core.compiled))
