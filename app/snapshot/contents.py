"""Everything that serving needs from one refit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from typing import Generic, Literal, NotRequired, TypedDict, TypeVar

import numpy as np

from app.domain.event_weights import EventWeights
from app.domain.scale import Scale
from solver import UNKNOWN, Model
from solver.arrays import Floats, Indices
from solver.item_item import Embedding, ItemItemModel
from solver.liking import Liking
from solver.ranking import ListQuality, Ranker
from solver.ranking.baskets import BasketModel, RowQuality
from solver.ranking.type_trends import TypeTrends
from solver.ranking.weighing import END_OF_TIME

Id = TypeVar("Id", str, int)


class Vocabulary(Generic[Id]):
    """Ids or keys in the order of the model's rows. One that is not among them has the index `UNKNOWN`."""

    def __init__(self, ids: Sequence[Id]) -> None:
        self.ids: Sequence[Id] = ids

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def positions(self) -> dict[Id, int]:
        return {name: index for index, name in enumerate(self.ids)}

    def index(self, name: Id) -> int:
        return self.positions.get(name, UNKNOWN)

    def indices(self, names: Collection[Id]) -> Indices:
        return np.fromiter(map(self.positions.get, names, repeat(UNKNOWN)), np.int64, len(names))

    def known(self, names: Collection[Id]) -> Indices:
        """Return the indices of those names that have one."""
        indices = self.indices(names)
        return indices.compress(indices != UNKNOWN)


class Outlier(TypedDict):
    user_key: int
    item_id: str
    rating: float


class Suspect(TypedDict):
    """Something that a fit left out: an account with its events, or a number of throwaway accounts."""

    kind: Literal["shared", "crawler", "pushed", "burst"]
    count: int
    user_key: NotRequired[int]
    item_ids: NotRequired[list[str]]  # the most pushed


@dataclass(frozen=True)
class Report:
    """What a refit found out about the data and its own model. Errors are in the ratings' units."""

    method: str
    rank: int
    users: int
    items: int
    ratings: int
    scale_low: float
    scale_high: float
    fit_seconds: float = 0.0
    finite: bool = True
    list_fault: str | None = None  # how its lists are broken, if they are
    fallback: str | None = None  # why this baseline is served in place of the fit that was asked for

    outlier_count: int = 0  # ratings outside the scale, which were fitted as if at its nearer end
    outliers: list[Outlier] = field(default_factory=list)  # the first few of them

    noise_level: float | None = None  # None without ratings, as are the next two
    noise_ratio: float | None = None
    mismatch: float | None = None
    residual: list[float] = field(default_factory=list)  # the residuals' leading singular values
    reference: list[float] = field(default_factory=list)  # those of pure noise

    holdout_size: int = 0
    holdout_rmse: float | None = None  # None if nothing was held out or the model is not finite
    baseline_rmse: float | None = None  # of a mean with user and item biases
    rmse_gap_error: float | None = None  # the standard error of `holdout_rmse - baseline_rmse`

    events: int = 0
    list_quality: ListQuality | None = None  # None with too little data, as is the next
    signal_shares: dict[str, float] | None = None  # of the influence on lists
    suspects: list[Suspect] = field(default_factory=list)
    basket_quality: dict[str, RowQuality] | None = None  # of `together`, `cart` and `again`, where measured
    staples: dict[str, float] = field(
        default_factory=dict
    )  # the items that are in most orders, and their shares


@dataclass(frozen=True)
class Snapshot:
    """The users and items that the rating model knows come first in their vocabularies.

    A group of variants is one item, under the id of the most chosen.
    Users are known by their keys in the store, so that erasing one leaves their id in no model.
    """

    users: Vocabulary[int]
    items: Vocabulary[str]
    user_revisions: Indices  # as they stood when the data was read
    liking: Liking
    user_counts: Floats  # of each item: how many had rated or chosen it
    embedding: Embedding  # which users choose the same items
    model: Model | None  # how a user would rate an item; lists need none
    interval_factor: float  # half a 90% interval, in the model's standard deviations
    unknown_user_interval_factor: float  # the same for a user without ratings
    report: Report
    rating_counts: Floats  # of each item of the rating model
    ranker: Ranker
    drift_interval_factor: float = 1.0  # as `interval_factor`, for a user who is followed in time
    event_weights: EventWeights = field(default_factory=EventWeights)
    undated_until: int = -END_OF_TIME  # earlier times count as this one
    undated_at: int = 0  # when files' rows without a date count
    baskets: BasketModel = field(default_factory=BasketModel)
    event_types: Sequence[str] = ()  # those that the fit learned from; before format 4, the store's
    type_trends: TypeTrends | None = None  # by places in `event_types`; None if there is one kind of entry
    activity: Floats | None = None  # of each user; None before format 4
    variant_counts: Mapping[str, int] = field(default_factory=dict)  # the entries of each item in a group
    left_out: frozenset[int] = frozenset()  # the rows of the users whom the fit did not learn from
    user_ids: Sequence[str] = ()  # only before format 4, whose `users` are unknown until these are looked up

    @cached_property
    def item_item(self) -> ItemItemModel:
        """How likely a user is to choose an item. The ranker holds its weights, so they are stored once."""
        _, indptr, targets, weights = self.ranker.table("regression")
        return ItemItemModel.of(indptr, targets, weights, self.user_counts)

    @property
    def scale(self) -> Scale:
        return self.report.scale_low, self.report.scale_high
