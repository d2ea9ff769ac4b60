"""Dataclasses as named arrays, which are stored without pickling."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self, get_args

import numpy as np

from solver.arrays import Array


@dataclass(frozen=True)
class Stored:
    """Each field is an array, a number, a string, a list of strings, or another `Stored` that may be None.

    The fields' names are part of the snapshot's format.
    """

    def to_arrays(self) -> dict[str, Array]:
        arrays: dict[str, Array] = {}
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), Stored):
                arrays |= prefixed(f"{field.name}.", value.to_arrays())
            elif value is not None:
                arrays[field.name] = np.asarray(value)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        values: dict[str, Any] = {}
        for field in fields(cls):
            if (array := arrays.get(field.name)) is not None:
                values[field.name] = array if array.ndim and array.dtype.kind != "U" else array.tolist()
            elif part := named_under(f"{field.name}.", arrays):
                kind: Any = (get_args(field.type) or [field.type])[0]
                values[field.name] = kind.from_arrays(part)
        return cls(**values)

    def is_finite(self) -> bool:
        """Tell whether it holds no NaN and no infinity."""
        return all(np.isfinite(each).all() for each in self.to_arrays().values() if each.dtype.kind == "f")


def prefixed(prefix: str, values: Mapping[str, Any]) -> dict[str, Array]:
    return {prefix + name: np.asarray(value) for name, value in values.items()}


def named_under(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Return the arrays whose names start with the prefix, under the rest of their names."""
    return {name.removeprefix(prefix): each for name, each in arrays.items() if name.startswith(prefix)}
