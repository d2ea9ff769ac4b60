"""Lists from several signals, blended by a small model that is learned from the log itself."""

from solver.ranking.features import Features, History, Taste
from solver.ranking.fit import LearnedBlend, RankerFit, fit_ranker
from solver.ranking.history import Choices, Entries
from solver.ranking.log import Log, make_entries
from solver.ranking.quality import ListQuality
from solver.ranking.ranker import POOL, Evidence, Ranker
from solver.ranking.weighing import RATING, Weighing

__all__ = [
    "POOL",
    "RATING",
    "Choices",
    "Entries",
    "Evidence",
    "Features",
    "History",
    "LearnedBlend",
    "ListQuality",
    "Log",
    "Ranker",
    "RankerFit",
    "Taste",
    "Weighing",
    "fit_ranker",
    "make_entries",
]
