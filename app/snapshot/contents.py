"""Everything that serving needs from one refit."""

from dataclasses import dataclass

from app.snapshot.report import Report
from app.snapshot.vocabulary import Vocabulary
from solver import Model
from solver.arrays import Indices
from solver.picks import PickModel


@dataclass(frozen=True)
class Snapshot:
    users: Vocabulary
    items: Vocabulary
    user_revisions: Indices  # as they stood when the ratings were read
    model: Model  # how much a user would like an item
    picks: PickModel  # how likely they are to choose it at all
    interval_factor: float  # half a 90% interval, in the model's standard deviations
    report: Report

    @property
    def scale(self) -> tuple[float, float]:
        return self.report.scale_low, self.report.scale_high
