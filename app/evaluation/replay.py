"""Replaying a log forward in time: which list would each user have been shown just before their next step?"""

import math
from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from app.evaluation.offline import LIST_LENGTH, list_ndcg
from app.evaluation.table import LogTable
from app.serving.lists.options import ListOptions
from app.store import History
from solver.arrays import Array, Floats, Indices
from solver.ranking.questions import MIN_RETURNING_SHARE

MAX_QUESTIONS = 4000  # a question is a later entry, whose item the user's list just before it should hold
MIN_KNOWN_SHARE = 0.5  # of the entries, which must come before the cutoff


class ListMaker(Protocol):
    def list_for(self, history: History, options: ListOptions) -> list[str]: ...


Makers = Mapping[str, ListMaker]  # the model and the baselines, by name


def find_cutoff(table: LogTable, share: float) -> int | str:
    """Return the time from which to replay about the latest `share` of a table, or else why there is none."""
    if not len(table) or table.times.min() == table.times.max():
        return "it has no times, or they are all the same"
    cutoff = int(np.quantile(table.times, 1 - share, method="higher"))
    if np.mean(table.times < cutoff) < MIN_KNOWN_SHARE:
        return "most of it has one and the same time"
    earliest = np.full(len(table.user_ids), table.times.max())
    np.minimum.at(earliest, table.rows, table.times)
    if np.mean((table.times > earliest[table.rows])[table.times >= cutoff]) < MIN_RETURNING_SHARE:
        return "few of its users come back at a later time"
    return cutoff


def choose_questions(table: LogTable, is_wanted: Array) -> Indices:
    """Return a sample of the wanted entries whose item is new to their user, in order of time."""
    entries = np.flatnonzero(is_wanted & table.is_first_of_pair())
    entries = np.random.default_rng(0).permutation(entries)[:MAX_QUESTIONS]
    return entries[table.times[entries].argsort(kind="stable")]


def replay(
    table: LogTable,
    questions: Indices,
    fits: int,
    fit: Callable[[LogTable], Makers],
    makers: Makers,
) -> dict[str, Floats]:
    """Return each list maker's NDCG@10 on each question. New users and new items count like any other.

    Args:
        table: the whole log.
        questions: its entries to ask about, in order of time.
        fits: how many sets of list makers share the questions evenly.
        fit: trains the list makers on all that has happened so far.
        makers: the first set, which has seen nothing from the first question on.
    """
    gains: dict[str, Floats] = {name: np.zeros(len(questions)) for name in makers}
    options = ListOptions(limit=LIST_LENGTH)
    for place, entry in enumerate(questions):
        time, wanted = table.times[entry], [table.item_ids[table.cols[entry]]]
        if place and not place % math.ceil(len(questions) / fits):
            makers = fit(table.select(table.times < time).merged())
        history = table.history(table.rows[entry], time)
        for name, maker in makers.items():
            gains[name][place] = list_ndcg(maker.list_for(history, options), wanted)
    return gains
