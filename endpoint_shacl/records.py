"""Frozen dataclasses that take half the time to define.

`dataclass` compiles six methods for each class, and for a hundred classes that is an eighth of a small run.
Here three of them are shared.
"""

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """As `dataclass(frozen=True)`, for a class that does not define its own equality, hash or repr."""
    record: Any = dataclass(frozen=True, eq=False, repr=False)(cls)
    compared = [each.name for each in fields(record) if each.compare]
    values_of = attrgetter(*compared) if compared else _no_values

    def equals(self: object, other: object) -> Any:
        if other.__class__ is not self.__class__:
            return NotImplemented
        return values_of(self) == values_of(other)

    def hash_of(self: object) -> int:
        return hash(values_of(self))

    record.__eq__, record.__hash__, record.__repr__ = equals, hash_of, _written
    return cls


def _no_values(record: object) -> tuple[()]:
    return ()


def _written(record: Any) -> str:
    shown = (f"{each.name}={getattr(record, each.name)!r}" for each in fields(record) if each.repr)
    return f"{type(record).__qualname__}({', '.join(shown)})"
