"""The ids that one round of calls uses."""

from pathlib import Path
from typing import NamedTuple

BESTSELLER = "i0"
VARIANTS = [{"name": "plain"}, {"name": "varied", "changes": {"diversity": 0.5}}]


class Round(NamedTuple):
    """What a round reads, and what it may use up. No round finds another's answers in a cache."""

    folder: Path
    user: str
    item: str
    name: str  # of a new user, item, type, scenario and experiment
    old_user: str  # this and the next are deleted
    old_item: str
    bestseller: str = BESTSELLER

    @classmethod
    def at(cls, folder: Path, number: int) -> "Round":
        return cls(
            folder, f"u{number}", f"i{1 + number}", f"new{number}", f"u{100 + number}", f"i{100 + number}"
        )
