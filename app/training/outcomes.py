"""How a refit that runs to its end turns out."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Published:
    version: int
    changes: int  # the store's change counter when the ratings were read


@dataclass(frozen=True)
class Rejected:
    reason: str
    verdict: dict[str, Any]
    changes: int
