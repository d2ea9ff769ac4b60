"""How far an attempt at a fit has come, and the ways in which it can end."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Progress:
    share: float = 0.0
    stage: str | None = None


@dataclass(frozen=True)
class Published:
    version: int
    changes: int  # the store's change counter when the ratings were read


@dataclass(frozen=True)
class Rejected:
    reason: str
    verdict: dict[str, Any]
    changes: int


@dataclass(frozen=True)
class Failed:
    """The fit itself went wrong."""

    reason: str


@dataclass(frozen=True)
class Interrupted:
    """Something else got in the way, so another attempt may well succeed."""

    reason: str


Outcome = Published | Rejected | Failed | Interrupted
