"""What every signal gives the blend: named columns of features, for a history and its candidates."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from solver.arrays import Floats, Indices
from solver.kernels.compiling import kernel
from solver.ranking.history import Choices, Entries
from solver.stored import Stored

TRIED_CHOICES = 30  # the latest of a history, which `Features.contributions` leaves out in turn


class Taste(NamedTuple):
    """A user in the rating model, in its standardised units."""

    user: Floats
    items: Floats  # the last row stands for any item past it
    liked_from: float


class History(NamedTuple):
    """All that a signal may know of one user."""

    choices: Choices
    entries: Callable[[], Entries]  # what `choices` sums up; a function, since few signals need it
    taste: Taste | None = None  # None without a rating model
    now: int = 0  # when the list is asked for, if that is after the model's clock


@dataclass(frozen=True)
class Features(Stored, ABC):
    """A signal's columns. A subclass is a frozen dataclass, and its name is stored with its fields."""

    kinds: ClassVar[dict[str, type["Features"]]] = {}
    gives_reasons: ClassVar[bool] = True

    name: str

    def __init_subclass__(cls) -> None:
        Features.kinds[cls.__name__] = cls

    @abstractmethod
    def columns(self) -> dict[str, float]:
        """Return each column's name and its fixed weight, which is 0 if it is only for the blend to learn.

        A fit builds a signal on several parts of the log, and each must give the same columns.
        """

    @abstractmethod
    def describe(self, history: History, items: Indices) -> Floats:
        """Return float32 features, shape (items, columns), for int64 items in ascending order.

        Each must be a few units large at most, however large the log: the blend is learned on a part of it.
        """

    def contributions(self, history: History, items: Indices, features: Floats, slopes: Floats) -> Floats:
        """Return what each chosen item of the history adds to each item's logit, shape (chosen, items).

        By default the latest choices, and any among the `items`, are left out in turn.

        Args:
            features: from `describe`.
            slopes: how fast the logits rise with each of them.
        """
        chosen, entries = history.choices.items[: len(history.choices.weights)], history.entries()
        terms = np.zeros((len(chosen), len(items)))
        for row in np.flatnonzero((np.arange(len(chosen)) < TRIED_CHOICES) | np.isin(chosen, items)):
            rest = entries.select(entries.items != chosen[row])
            without = history._replace(choices=rest.summarise(), entries=rest.standing)
            terms[row] = (slopes * (features - self.describe(without, items))).sum(1)
        return terms


@kernel
def signed_log(value: np.float32) -> np.float32:
    """Return about half of log2(1 + |value|), with the value's sign. It is read off the bits of the float."""
    bits = np.float32(np.float32(1) + abs(value)).view(np.int32)
    size = np.float32(np.int32(bits - np.int32(127 << 23))) * np.float32(2.0**-24)
    return size if value >= 0 else -size


def signed_log_slopes(logs: Floats) -> Floats:
    """Return how much `signed_log` gave for each unit of its argument, given what it returned."""
    sizes = np.abs(logs).clip(1e-4)
    return np.asarray(sizes / (4**sizes - 1))
