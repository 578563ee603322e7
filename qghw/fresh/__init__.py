"""Designs with fresh keys."""

from .drawing import FORMS
from .file import affine_warning, broken_warning, commented
from .new import new

__all__ = ["FORMS", "affine_warning", "broken_warning", "commented", "new"]
