"""A user's own class as the value of a setting, given as `module:Class` or as the class itself."""

import importlib

from mod_fusion.errors import InputError

_GIVEN: dict[str, type] = {}
"""The classes passed as objects, by name, since one from a notebook cannot be imported."""


def name_of(value: object) -> object:
    """The `module:Class` by which `load_class` finds a class. Any other value is left as it is."""
    if not isinstance(value, type):
        return value
    name = f"{value.__module__}:{value.__qualname__}"
    _GIVEN[name] = value
    return name


def load_class(setting: str, name: str) -> object:
    """Import the class that `module:Class` names. An error names the `setting` that held it."""
    if name in _GIVEN:
        return _GIVEN[name]
    module, _, attribute = name.partition(":")
    try:
        return getattr(importlib.import_module(module), attribute)
    except Exception as error:  # a user's module can fail in any way as it is imported
        raise InputError(f"{setting}: cannot load {name!r} from PYTHONPATH: {error}") from None
