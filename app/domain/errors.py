"""Errors meant for users. The API turns them into HTTP, and the command line into one line."""

from collections.abc import Sequence
from dataclasses import dataclass


def escape_surrogates(text: str) -> str:
    """Spell out any half of a surrogate pair, which JSON can hold but an answer in UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()


class SpectrecError(Exception):
    """A failure whose message names the cause and the way out."""

    def __init__(self, message: str) -> None:
        super().__init__(escape_surrogates(message))


@dataclass(frozen=True)
class Fault:
    """One invalid value: where it is, such as `body[3].rating` or `line 812`, and what is wrong."""

    place: str
    message: str


@dataclass(frozen=True)
class ColumnSample:
    """A column of a file, with its first cells and the role that its name suggests."""

    name: str
    role: str | None
    cells: Sequence[str]


class Invalid(SpectrecError):
    """Input that breaks a rule. If it is a table, `columns` may show what there is to choose from."""

    def __init__(
        self, message: str, faults: Sequence[Fault] = (), columns: Sequence[ColumnSample] = ()
    ) -> None:
        super().__init__(message)
        self.faults, self.columns = tuple(faults), tuple(columns)

    @classmethod
    def at(cls, place: str, message: str, advice: str) -> "Invalid":
        """Make the error for one invalid value. `advice` is a sentence with the way out."""
        return cls(f"{place}: {message}. {advice}", [Fault(place, message)])


class TooLarge(SpectrecError):
    """Input past a limit."""


class NotFound(SpectrecError):
    """Something that was asked for by name does not exist."""


class Conflict(SpectrecError):
    """A request that makes no sense in the present state."""


class Unavailable(SpectrecError):
    """A passing condition: the same request may succeed after `retry_after` seconds.

    With None, waiting is not enough: someone has to do what the message says.
    """

    def __init__(self, message: str, retry_after: int | None = 1) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class OutcomeUnknown(Unavailable):
    """A write may or may not have been stored, so it must not be repeated blindly."""
