"""How an attempt at a fit can end. The worker imports this, so it must not import the solver."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Published:
    version: int
    changes: int  # the store's change counter when the data was read


@dataclass(frozen=True)
class Rejected:
    reason: str
    changes: int


@dataclass(frozen=True)
class Failed:
    """The fit itself went wrong."""

    reason: str


@dataclass(frozen=True)
class Interrupted:
    """Something outside the fit went wrong, so another attempt may succeed."""

    reason: str


Outcome = Published | Rejected | Failed | Interrupted
