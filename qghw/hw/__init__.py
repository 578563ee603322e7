"""The hardware, in Amaranth: four building blocks, and the cores that any design lowers to."""

from .blocks import LeaderRegister, PermutationPower, QuasigroupStage, TranslationPowerROM
from .core import Decryptor, Encryptor

__all__ = ["Decryptor", "Encryptor", "LeaderRegister", "PermutationPower", "QuasigroupStage", "TranslationPowerROM"]
