"""Converting what older releases stored, so that nothing else has to know of their formats."""

from collections.abc import Mapping

import numpy as np

from solver.arrays import Array
from solver.item_item import ItemItemModel
from solver.ranking import Ranker
from solver.ranking.blend import Blend
from solver.ranking.plain import plain_ranker
from solver.ranking.ranker import NO_HABITS
from solver.stored import named_under, prefixed

# Format 3 had room for so many tables and sets of vectors, whether they were there or not.
TABLE_SLOTS, VECTOR_SLOTS = 8, 3
DECAYS = "even", "slow", "quick", "session"
LAST_COLUMNS = {
    "trends": "latest recent lasting all_time first_age last_age user_activity repeat_rate",
    "repeats": "any count nearness age strength",
    "context": "stranger length latest_step session pause last_gap",
    "liking": "margin personal",
}


def old_ranker(arrays: Mapping[str, Array]) -> Ranker:
    """Formats 1 and 2 have no ranker's arrays, nor has a baseline of format 3 whose usual lists failed."""
    if stored := named_under("ranker.", arrays):
        return _of_format_3(stored)
    return plain_ranker(ItemItemModel.from_arrays(named_under("picks.", arrays)))


def _of_format_3(old: Mapping[str, Array]) -> Ranker:
    """Name the blend's columns, which stood in fixed places, and part the vectors, which shared an array."""
    tables, vectors = old["table_names"].tolist(), old["vector_names"].tolist()
    table_slots, vector_slots = (
        (tables + [""] * TABLE_SLOTS)[:TABLE_SLOTS],
        (vectors + [""] * VECTOR_SLOTS)[:VECTOR_SLOTS],
    )
    columns = [
        *(
            f"{name}.{scale}.{decay}"
            for scale in ("relative", "absolute")
            for name in table_slots
            for decay in DECAYS
        ),
        *(f"{name}.{decay}" for name in vector_slots for decay in DECAYS[:3]),
        *(f"{name}.{column}" for name, own in LAST_COLUMNS.items() for column in own.split()),
    ]
    # Habits were a rule outside the blend. They get their fixed weights.
    habits = Blend.untrained({f"habits.{name}": weight for name, weight in NO_HABITS.columns().items()})
    arrays = {
        **old,
        **prefixed("habits.", NO_HABITS.to_arrays()),
        "blend.columns": np.array([*columns, *habits.columns]),
        "blend.fixed": np.append(old["blend.fixed"], habits.fixed),
        "blend.limits": np.hstack((old["blend.limits"], habits.limits)),
        "blend.linear": np.append(old["blend.linear"], habits.linear),
        "blend.hidden": np.vstack((old["blend.hidden"], habits.hidden)),
        "trends.name": np.array("trends"),
        "signal_kinds": np.array(["Vectors"] * len(vectors)),
    }
    packed, size = named_under("vectors.", old), len(old["trends.popularity"])
    for place, name in enumerate(vectors):
        lanes = packed["lanes"][packed["starts"][place] :][: size * packed["widths"][place]]
        arrays |= {
            f"signals.{place}.name": np.array(name),
            f"signals.{place}.vectors": lanes.reshape(size, -1),
            f"signals.{place}.source_scales": packed["source_scales"][place],
            f"signals.{place}.target_scales": packed["target_scales"][place],
        }
    return Ranker.from_arrays(arrays)
