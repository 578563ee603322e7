"""The golden model: the paper's equations, plainly. It knows nothing of the hardware."""

from .cipher import Cipher, decrypt, encrypt

__all__ = ["Cipher", "decrypt", "encrypt"]
