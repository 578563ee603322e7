"""The hardware, in Amaranth and nothing but: four building blocks, and the cores that any design compiles to."""

from .core import Decryptor, Encryptor
from .leader_register import LeaderRegister
from .permutation_power import PermutationPower
from .quasigroup_stage import QuasigroupStage
from .translation_power_rom import TranslationPowerROM

__all__ = ["Decryptor", "Encryptor", "LeaderRegister", "PermutationPower", "QuasigroupStage", "TranslationPowerROM"]
