"""Lists from several signals, blended by a small model that is learned from the log itself."""

from solver.ranking.fit import LearnedBlend, RankerFit, fit_ranker
from solver.ranking.history import Choices, summarise
from solver.ranking.log import Log, make_entries
from solver.ranking.quality import ListQuality
from solver.ranking.ranker import POOL, Evidence, Likings, Ranker
from solver.ranking.weighing import RATING, Weighing

__all__ = [
    "POOL",
    "RATING",
    "Choices",
    "Evidence",
    "LearnedBlend",
    "Likings",
    "ListQuality",
    "Log",
    "Ranker",
    "RankerFit",
    "Weighing",
    "fit_ranker",
    "make_entries",
    "summarise",
]
