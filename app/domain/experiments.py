"""An experiment between variants of a scenario, and how a user's variant is drawn."""

from hashlib import blake2b
from itertools import accumulate
from typing import Any, NamedTuple


class Variant(NamedTuple):
    name: str
    share: float  # of the users; the shares add up to 1
    changes: dict[str, Any]
    definition: dict[str, Any]  # the scenario with those changes


class Experiment(NamedTuple):
    key: int  # the time at which it started
    name: str
    scenario: str
    variants: list[Variant]  # the first is the control
    stopped_at: int | None = None
    kept: str | None = None  # the variant that the scenario became

    def draw(self, user_tag: int) -> int:
        """Return a variant's place. It is the same in every process, and unrelated between experiments."""
        lot = int.from_bytes(blake2b(f"{self.key} {user_tag}".encode(), digest_size=6).digest()) / 2**48
        return sum(lot >= bound for bound in accumulate(each.share for each in self.variants[:-1]))
