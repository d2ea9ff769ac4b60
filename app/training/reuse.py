"""Decides whether a refit may keep the last model's blend, which takes about half of its time to learn.

The blend only says what each signal is worth, and that changes slowly. Nothing else is kept: an earlier
rating model has seen the holdout, and would flatter the new one there.
"""

from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from typing import Any, NamedTuple, Self

from app.errors import NotFound
from app.snapshot import Snapshot, UnreadableSnapshot, decode
from app.store import DamagedSnapshot, Store
from app.training.data import TrainingData
from app.training.rating_model import TrainingOptions
from app.values import DAY, now
from solver.ranking import LearnedBlend

MIN_ENTRIES = 100_000  # ratings and events; with fewer, a whole refit takes seconds
MAX_CHANGE = 0.1  # since the blend was learned, as a share of the log and of each amount
MAX_AGE = DAY


class BlendOrigin(NamedTuple):
    """When a blend was learned, and from what. The fields' names are stored."""

    learned_at: int
    changes: int  # the store's counter
    amounts: dict[str, int]  # these may change a little
    conditions: dict[str, Any]  # these may not

    @classmethod
    def of(cls, data: TrainingData, options: TrainingOptions, changes: int) -> Self:
        """Describe a blend that is learned from this data now."""
        ratings = data.ratings.count if data.ratings else 0
        amounts = {
            "entries": data.log.entries.count if data.log else ratings,
            "ratings": ratings,
            "items": len(data.item_ids),
            "terms": data.texts.rows.nnz if data.texts else 0,
        }
        conditions = {"release": version("spectrec"), "types": list(data.event_types), **asdict(options)}
        return cls(now(), changes, amounts, conditions)

    def as_summary(self, is_kept: bool) -> dict[str, Any]:
        """Return what to add to the summary of a model with this blend."""
        return {"blend_origin": self._asdict(), "blend_kept_since": self.learned_at if is_kept else None}

    def suits(self, present: Self) -> bool:
        """Tell whether this blend is about what would be learned at `present`."""
        entries, amounts = self.amounts["entries"], self.amounts.items()
        return (
            self.conditions == present.conditions
            and entries >= MIN_ENTRIES
            and 0 <= present.learned_at - self.learned_at <= MAX_AGE
            and 0 <= present.changes - self.changes <= MAX_CHANGE * entries
            and all(abs(present.amounts[name] - old) <= MAX_CHANGE * old for name, old in amounts)
        )


def reusable_blend(store: Store, present: BlendOrigin) -> tuple[LearnedBlend, BlendOrigin] | None:
    """Return the newest model's blend, if that model passed the gate, can be read, and still suits."""
    newest = next(iter(store.snapshots.all()), None)
    if not newest or newest.summary.get("fallback") or not newest.summary.get("list_quality"):
        return None
    stored = newest.summary.get("blend_origin", {})
    if set(stored) == set(BlendOrigin._fields) and (origin := BlendOrigin(**stored)).suits(present):
        with suppress(DamagedSnapshot, NotFound, UnreadableSnapshot):
            if learned := learned_blend(decode(store.snapshots.read(newest.version))):
                return learned, origin
    return None


def learned_blend(snapshot: Snapshot) -> LearnedBlend | None:
    ranker, report = snapshot.ranker, snapshot.report
    if not ranker:
        return None
    return LearnedBlend(ranker.blend, ranker.signal_names, report.list_quality, report.signal_shares)
