"""Studying a design: its algebra, its weaknesses, and attacks on it. None of this is evidence of security."""

from .attacks import Recovery, chosen_plaintext_attack, known_plaintext_attack
from .plots import plot
from .report import analyze
from .text import format_analysis

__all__ = ["Recovery", "analyze", "chosen_plaintext_attack", "format_analysis", "known_plaintext_attack", "plot"]
