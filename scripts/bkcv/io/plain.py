"""Dataclasses to nested dictionaries and back, for JSON and for result files."""

import dataclasses
import types
import typing
from typing import Any, TypeVar

T = TypeVar("T")

# Joins the parts of a tuple that serves as a key, such as the two fields of a cross spectrum.
_KEY_JOINT = "*"


def to_plain(value: Any) -> Any:
    """Dataclasses become dictionaries and tuples lists. Arrays stay as they are."""
    if dataclasses.is_dataclass(value):
        return {f.name: to_plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {
            _KEY_JOINT.join(key) if isinstance(key, tuple) else key: to_plain(item)
            for key, item in value.items()
        }
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    return value


def from_plain(kind: type[T], plain: Any) -> T:
    """The inverse of `to_plain`, guided by the annotations. Unknown keys are ignored."""
    return _decode(kind, plain)


def _decode(kind: Any, plain: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if plain is None:
        return None
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        names = [field.name for field in dataclasses.fields(kind) if field.init]
        return kind(**{name: _decode(hints[name], plain.get(name)) for name in names})
    if origin in (types.UnionType, typing.Union):
        return _decode(arguments[0], plain)
    if origin is tuple:
        return tuple(_decode(arguments[0], item) for item in plain)
    if origin is dict:
        joined = typing.get_origin(arguments[0]) is tuple
        return {
            tuple(key.split(_KEY_JOINT)) if joined else key: _decode(arguments[1], item)
            for key, item in plain.items()
        }
    return plain
