"""What the text of a user's items says of their taste. `TextMatches` caches it in their profile."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Indices
from solver.text import Profile, TextIndex

SAMPLED_SOURCES = 30  # items of a history, to find how well its own items score


class TextTaste(NamedTuple):
    """The terms that describe a user's items."""

    profile: Profile
    own_score: float  # what the user's own items score on average, or 0 if they have no text

    @classmethod
    def of(cls, index: TextIndex, slots: Indices, strengths: Floats) -> "TextTaste":
        profile = index.taste_profile(slots, strengths)
        own = index.scores(profile, slots[:: len(slots) // SAMPLED_SOURCES + 1].copy())
        if len(profile.terms) and not own.any():
            own = index.scores(profile, slots)
        return cls(profile, float(own.sum()) / max(int(np.count_nonzero(own)), 1))

    def fits(self, index: TextIndex, slots: Indices) -> Floats:
        """Return how well each item fits, where the user's own average 1."""
        return index.scores(self.profile, slots) / (self.own_score or 1)


@dataclass(slots=True)
class TextSummary:
    """A user's matches in the whole catalogue, as of one version of its text."""

    version: int
    taste: TextTaste
    total_weight: float  # of the new items that fit, which share one part of the best score
    best: float  # the highest score that text gives, as a share of the model's best
    watched: Indices  # the slots of the user's items and best matches, whose change would outdate this
    ceiling: tuple[int, float]  # the same or a later version, and a bound on `best` at it
