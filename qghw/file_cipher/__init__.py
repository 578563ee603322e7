"""Bytes and text through the golden model."""

from .alphabet import Alphabet
from .whole import decrypt_file, encrypt_file, hash_file

__all__ = ["Alphabet", "decrypt_file", "encrypt_file", "hash_file"]
