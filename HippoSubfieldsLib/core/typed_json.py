"""Dataclasses to JSON's values and back, by their annotations. Slicer's Python has no library for this."""

import math
from collections.abc import Mapping
from dataclasses import field, fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

Kind = TypeVar("Kind")

_hints = cache(get_type_hints)


class Row:
    """A dataclass that derives from this is stored as a list of its fields."""


def optional() -> Any:
    """A field whose key is left out while it is None."""
    return field(default=None, metadata={"optional": True})


def to_json(value: Any) -> Any:
    if isinstance(value, Row) and is_dataclass(value):
        return [to_json(getattr(value, member.name)) for member in fields(value)]
    if is_dataclass(value):
        members = [(member, getattr(value, member.name)) for member in fields(value)]
        return {member.name: to_json(own) for member, own in members if own is not None or not member.metadata}
    if isinstance(value, Mapping):
        return {str(key): to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    return value.value if isinstance(value, Enum) else value


def from_json(kind: type[Kind], content: Any) -> Kind:
    """Raises ValueError if `content` is not of that kind. Keys that it does not know are ignored."""
    try:
        return _converted(kind, content)
    except (TypeError, AttributeError) as error:
        raise ValueError(f"it is no {kind.__name__}: {error}") from error


def _converted(kind: Any, content: Any) -> Any:
    origin = get_origin(kind)
    arguments = get_args(kind)
    if origin in (Union, UnionType):
        (present,) = (argument for argument in arguments if argument is not NoneType)
        return None if content is None else _converted(present, content)
    if origin is tuple:
        return tuple(_converted(arguments[0], item) for item in _checked(content, (list, tuple)))
    if origin is dict:
        return {key: _converted(arguments[1], item) for key, item in content.items()}
    if origin is Literal:
        if content not in arguments:
            raise ValueError(f"{content!r} is none of {arguments}")
        return content
    if kind is Any:
        return content
    if isinstance(kind, type) and is_dataclass(kind):
        return _instance(kind, content)
    if issubclass(kind, Enum):
        return kind(content)
    if kind is float and not math.isfinite(content):
        raise ValueError(f"{content} is no number")
    return _checked(content, (int, float) if kind is float else (kind,))


def _instance(kind: type, content: Any) -> Any:
    names = [member.name for member in fields(kind)]
    if issubclass(kind, Row):
        content = dict(zip(names, _checked(content, (list, tuple)), strict=False))
    return kind(**{name: _converted(_hints(kind)[name], item) for name, item in content.items() if name in names})


def _checked(content: Any, kinds: tuple[type, ...]) -> Any:
    if not isinstance(content, kinds):
        raise ValueError(f"{content!r} is no {kinds[-1].__name__}")
    return content
