"""How much each type of event counts, from the operator's settings, the type's name or how rare it is."""

import re
from collections.abc import Mapping
from typing import NamedTuple

# Default weights for common types. A pattern must match the whole name, reduced to its letters.
USUAL_NAMES = {
    -1.0: "dislike|return|refund|skip(?:ped)?|hide|hidden|notinterested|thumbs?down|downvote|unlike"
    "|cancel(?:l?ed|lation)?|removed?fromcart",
    0.0: "impression|shown|viewitemlist",
    1.0: "interaction|(?:page|detail|detailpage)?view|click|open|visit|read|play|listen|watch|viewitem",
    1.5: "(?:add(?:ed)?to)?(?:cart|basket|wishlist)|like|favou?rite|save|bookmark|share|download",
    2.0: "purchase|buy|bought|order|transaction|checkout|booking|subscribe",
}
_PATTERNS = {
    weight: re.compile(f"(?:item|product|order)?(?:{names})(?:e?d|s)?")
    for weight, names in USUAL_NAMES.items()
}
# Any other type weighs (the commonest type's count / its own) ** RARITY_POWER, up to the maximum.
RARITY_POWER, MAX_RARITY_WEIGHT = 0.25, 2.0


class EventWeights(NamedTuple):
    """Weights by type, and the `unit` that they are divided by so that an average choice weighs 1."""

    by_type: Mapping[str, float]
    unit: float = 1.0

    @classmethod
    def learn(cls, counts: Mapping[str, int], configured: Mapping[str, float]) -> "EventWeights":
        """Weigh the types. Among those whose names are not in `USUAL_NAMES`, a rarer one weighs more.

        Args:
            counts: the number of events of each type.
            configured: the operator's weights, which are kept.
        """
        most = max(counts.values(), default=1)
        by_type = {
            name: _usual_weight(name, min((most / count) ** RARITY_POWER, MAX_RARITY_WEIGHT))
            for name, count in counts.items()
            if count
        } | dict(configured)
        chosen = {name: count for name, count in counts.items() if by_type.get(name, 0) > 0}
        total = sum(by_type[name] * count for name, count in chosen.items())
        return cls(by_type, total / sum(chosen.values()) if total else 1.0)

    def of(self, name: str) -> float:
        """Return the weight of a type, which may be one that the fit has not seen."""
        weight = self.by_type.get(name)
        return (_usual_weight(name, 1.0) if weight is None else weight) / self.unit


USUAL_WEIGHTS = EventWeights({})


def _usual_weight(name: str, otherwise: float) -> float:
    letters = re.sub("[^a-z]", "", name)
    return next((weight for weight, pattern in _PATTERNS.items() if pattern.fullmatch(letters)), otherwise)
