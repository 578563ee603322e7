"""qghw: quasigroup research ciphers, from a formula to simulated, cross-checked Verilog.

Some of these ciphers are broken. Do not use any of them to protect real data.

The public API is what this module lists, with the `__all__` of `qghw.algebra`, `qghw.algorithms` and `qghw.analysis`.

>>> import qghw
>>> design = qghw.load("z257")
>>> qghw.encrypt(design, [212, 17, 65, 117])
[67, 171, 182, 139]
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import algebra, algorithms, analysis
from .analysis import analyze
from .design import (
    AnyInput,
    Design,
    Digits,
    Encrypted,
    External,
    Generated,
    Input,
    Joined,
    Lfsr,
    PartOf,
    Passes,
    Repeat,
    Reversed,
    RoundKey,
    Shuffle,
    Slide,
    Sponge,
    Stage,
    Values,
    builtin_designs,
    load,
    loads,
)
from .errors import CheckError, InputError, MismatchError, QghwError, ToolError
from .file_cipher import Alphabet, decrypt_file, encrypt_file, hash_file
from .fresh import new
from .model import Cipher, decrypt, encrypt
from .support.pictures import PAINTERS
from .tables import format_table, read_table
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .export.bundle import emit
    from .export.drawing import draw
    from .export.explain import explain
    from .export.verilog import to_verilog
    from .fpga.exploration import explore
    from .fpga.measure import report
    from .hw import Decryptor, Encryptor, LeaderRegister, PermutationPower, QuasigroupStage, TranslationPowerROM
    from .verify.crosscheck import check
    from .verify.formal import prove
    from .verify.simulation import simulate

# These need Amaranth or the compiler, which take a while to import, so they are fetched when they are first asked for.
_HARDWARE = {
    "draw": "export.drawing",
    "emit": "export.bundle",
    "explain": "export.explain",
    "to_verilog": "export.verilog",
    "explore": "fpga.exploration",
    "report": "fpga.measure",
    "check": "verify.crosscheck",
    "prove": "verify.formal",
    "simulate": "verify.simulation",
    **dict.fromkeys(
        ["Decryptor", "Encryptor", "LeaderRegister", "PermutationPower", "QuasigroupStage", "TranslationPowerROM"], "hw"
    ),
}

__all__ = [
    "Alphabet", "AnyInput", "CheckError", "Cipher", "Decryptor", "Design", "Digits", "Encrypted", "Encryptor",
    "External", "Generated", "Input", "InputError", "Joined", "LeaderRegister", "Lfsr", "MismatchError", "PartOf",
    "Passes", "PermutationPower", "QghwError", "QuasigroupStage", "Repeat", "Reversed", "RoundKey", "Shuffle", "Slide",
    "Sponge", "Stage", "ToolError", "TranslationPowerROM", "Values", "algebra", "algorithms", "analysis", "analyze",
    "builtin_designs", "check", "decrypt", "decrypt_file", "draw", "emit", "encrypt", "encrypt_file", "explain",
    "explore", "format_table", "hash_file", "load", "loads", "new", "prove", "read_table", "report", "simulate",
    "to_verilog",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HARDWARE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HARDWARE[name]}", __name__), name)


PAINTERS["core"] = lambda core: __getattr__("draw")(core)


def __dir__() -> list[str]:
    return __all__
