"""Each kind of signal's share of the influence on lists, as the API and the dashboard report it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from solver.ranking import features as layout
from solver.ranking.blend import Blend
from solver.ranking.history import DECAYS
from solver.ranking.quality import LIST_LENGTH, MIN_QUESTIONS, Trial

SAMPLED_TRIALS = 150
# Signals of one kind stand in for each other, so they are judged together. Any other keeps its own name.
KINDS = {
    "chosen together": ("regression", "together", "two_hops"),
    "order of choices": ("next", "previous", "nearby"),
    "shared tastes": ("spectral", "spectral_cosine"),
    "item text": ("text", "topics"),
}


def signal_shares(
    blend: Blend, table_names: Sequence[str], vector_names: Sequence[str], trials: Sequence[Trial]
) -> dict[str, float] | None:
    """Return each kind of signal's share of the influence on lists, largest first. None if trials are few.

    A signal's influence is how far the logits of the top ten move, relative to those of all candidates,
    when its features are replaced by their means.
    """
    if len(trials) < MIN_QUESTIONS:
        return None
    columns = _columns(table_names, vector_names)
    totals = dict.fromkeys(columns, 0.0)
    for trial in trials[:: len(trials) // SAMPLED_TRIALS + 1]:
        if not len(trial.candidates):
            continue
        features = trial.features
        logits, means = blend.logits(features), features.mean(0, np.float64)
        top = np.argsort(-logits)[:LIST_LENGTH]
        for kind, own in columns.items():
            levelled = features.copy()
            levelled[:, own] = means[own]
            moves = blend.logits(levelled) - logits
            totals[kind] += float(np.abs(moves[top] - moves.mean()).mean())
    whole = sum(totals.values())
    ranked = sorted(totals.items(), key=lambda each: -each[1])
    return {kind: total / whole for kind, total in ranked if total} or None


def _columns(table_names: Sequence[str], vector_names: Sequence[str]) -> dict[str, list[int]]:
    """Return the features of each kind of signal."""
    kinds = {name: kind for kind, names in KINDS.items() for name in names}
    columns = defaultdict[str, list[int]](list)
    for starts, width, names in (
        ((layout.RELATIVE, layout.ABSOLUTE), DECAYS, table_names),
        ((layout.PRODUCTS,), layout.VECTOR_DECAYS, vector_names),
    ):
        for place, name in enumerate(names):
            for start in starts:
                columns[kinds.get(name, name)] += range(start + place * width, start + (place + 1) * width)
    columns["popularity and trends"] += range(layout.TRENDS, layout.REPEATS)
    columns["predicted ratings"] += range(layout.LIKING, layout.FEATURES)
    return columns
