"""Bytes and text through the golden model."""

from .alphabet import Alphabet
from .files import decrypt_file, encrypt_file

__all__ = ["Alphabet", "decrypt_file", "encrypt_file"]
