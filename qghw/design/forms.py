"""Sections of keys, each of which has one of several forms."""

from collections.abc import Mapping

from ..errors import InputError, brief, unknown

#: For the key that selects a form: the other keys that it needs, and those that it allows.
Forms = Mapping[str, tuple[tuple[str, ...], tuple[str, ...]]]
_LISTS = ("coefficients", "group", "maps", "ops", "values", "stage", "through", "steps")


def form_of(keys: object, forms: Forms) -> str:
    """Which form a section has, once its keys are seen to be known and to belong together."""
    if not isinstance(keys, Mapping):
        raise InputError(f"expected a section of keys, not {brief(keys)}")
    known = {key for form, (needed, allowed) in forms.items() for key in (form, *needed, *allowed)}
    for key, value in keys.items():
        if key not in known:
            raise unknown("key", str(key), known)
        if key in _LISTS and not isinstance(value, list):
            wanted = "written as [[stage]]" if key == "stage" else f"a list, not {brief(value)}"
            raise InputError(f"{key} must be {wanted}")
    form = next((form for form in forms if form in keys), None)
    if form is None:
        raise InputError(f"the key {' or '.join(map(repr, forms))} is missing")
    needed, allowed = forms[form]
    for key in keys:
        if key not in (form, *needed, *allowed):
            raise InputError(f"the key {key!r} does not go with {form!r}")
    for key in needed:
        if key not in keys:
            raise InputError(f"the key {key!r} is missing")
    return form
