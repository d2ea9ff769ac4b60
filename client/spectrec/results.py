"""The service's answers. Generated from its OpenAPI document by `make client`."""

import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Result(BaseModel):
    """Base of all answers. It keeps the fields that a newer service adds."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)


class ActivityDay(Result):
    """The ratings and events whose timestamp falls on one day, in UTC."""

    date: datetime.date
    events: dict[str, int]
    """The number of events of each type that has any, largest first."""
    ratings: int


class LikelyBuyer(Result):
    user_id: str
    score: float
    """Higher is likelier. It can be compared within one list only."""


class ShownItem(Result):
    """An item that many of the lists hold. One variant stands for its product."""

    item_id: str
    title: str | None
    lists: int
    """The number of lists that hold it."""


class Event(Result):
    """A stored event."""

    user_id: str
    item_id: str
    type: str
    value: float
    timestamp: datetime.datetime
    event_id: str | None = None
    """Only if it was sent with one."""
    order_id: str | None = None
    """Only if it was sent with one."""
    price: float | None = None
    """Of one unit, if it is known."""
    list_id: str | None = None
    """Only if it was sent with one that this service made."""


class EventType(Result):
    """A type of event."""

    name: str
    events: int
    """How many are stored."""
    meaning: str
    """What its events do to lists."""


class EventsWritten(Result):
    """The result of storing events."""

    accepted: int
    """The number of entries in the request, less any that were dropped."""
    notes: list[str] = []
    """Only with the public key, if events for unknown items were dropped."""


class Verdict(Result):
    """Whether a new model passed the quality gate, and the errors that decided it."""

    passed: bool
    reason: str
    """What was measured, or which check failed."""
    holdout_size: int
    """The number of ratings that were held out from training to test on."""
    holdout_rmse: float | None
    """The model's error on those ratings."""
    baseline_rmse: float | None
    """The error of the mean plus user and item biases on the same ratings."""
    allowed_rmse: float | None
    """The highest error that would have passed; null with too few ratings to judge."""


class Health(Result):
    """The answer to a health check that passed."""

    status: str


class FileFormat(Result):
    """How a file was read."""

    description: str
    """The other fields, except `notes`, as one sentence."""
    kind: str
    """`csv` whatever the separator, `json`, `jsonl`, `xml`, `mtx`, `workbook` or `parquet`."""
    source: str | None
    """The platform's export that the file was recognised as, if any."""
    compression: list[str]
    """The layers of compression, outermost first."""
    encoding: str | None
    """The encoding of a text file."""
    separator: str | None
    """What separates the cells of a CSV file."""
    sheet: str | None
    """The sheet that was read from a workbook."""
    header: bool | None
    """Whether the first row named the columns."""
    wide: bool
    """Whether each cell was a rating of what its row and its column name."""
    columns: dict[str, str]
    """The column that was taken for each role, and for each attribute as in `attributes.price`. A
    role's further columns are under names such as `user|2`."""
    ignored: list[str]
    """The columns that were not used."""
    notes: list[str]
    """Guesses about the file that are worth checking."""


class InvalidValue(Result):
    """One invalid value: where it is, and what is wrong with it."""

    place: str
    message: str


class Item(Result):
    """A catalogue entry."""

    item_id: str
    title: str | None
    categories: list[str]
    hidden: bool
    description: str | None
    attributes: dict[str, str | int | float | bool | list[str]]
    group_id: str | None = None
    """Only if it is a variant."""


class ItemsWritten(Result):
    """The result of storing items."""

    accepted: int
    """The number of entries in the request."""


class PairPrediction(Result):
    """A predicted rating."""

    user_id: str
    item_id: str
    rating: float
    """The rating that the user is expected to give."""
    low: float
    """The lower end of a 90% interval for it."""
    high: float
    """The upper end of that interval."""
    basis: str
    """What was known: both (`model`), only the `user`, only the `item`, or neither (`global`)."""


class FileColumn(Result):
    """A column of a file."""

    name: str
    """Its name in the header, or else as in `column 2`."""
    role: str | None
    """What its name suggests that it holds."""
    cells: list[str]
    """The first few, cut short."""


class Rating(Result):
    """A stored rating."""

    user_id: str
    item_id: str
    rating: float
    timestamp: datetime.datetime


class RatingsWritten(Result):
    """The result of storing ratings."""

    accepted: int
    """The number of entries in the request, including outdated ones."""
    outdated: int
    """Entries that changed nothing, because the stored rating has a later timestamp."""


class StoredPin(Result):
    """An item that keeps one place in a row."""

    item_id: str
    position: int
    """Counted from 1."""
    from_: datetime.datetime | None = Field(None, alias="from")
    """When the pin begins."""
    until: datetime.datetime | None = None
    """When it ends."""


class DayResults(Result):
    """The figures of one day, in UTC. A return comes off the day of its purchase."""

    lists: int
    """Rows that were shown with at least one item."""
    clicks: int
    """Views and intents that came with the `list_id` of such a row, for one of its items."""
    orders: int
    """Baskets with a purchase that is credited, and that has not all been returned."""
    revenue: float
    """Of the purchases whose last click in the seven days before was in this row, less their
    returns."""
    date: datetime.date


class SimilarItem(Result):
    """An item that the same people pick and rate alike."""

    item_id: str
    title: str | None
    categories: list[str]
    group_id: str | None = None
    """Only for a variant: the product that it belongs to."""
    attributes: dict[str, str | int | float | bool | list[str]] = {}
    """Only with `include_attributes`."""
    score: float
    """Higher is more alike; at most 1 unless it is boosted."""


class SimilarUser(Result):
    """A user with similar taste."""

    user_id: str
    score: float
    """Higher is more alike; at most 1."""


class Prediction(Result):
    """A predicted rating, and the model that gave it."""

    user_id: str
    item_id: str
    rating: float
    """The rating that the user is expected to give."""
    low: float
    """The lower end of a 90% interval for it."""
    high: float
    """The upper end of that interval."""
    basis: str
    """What was known: both (`model`), only the `user`, only the `item`, or neither (`global`)."""
    model_version: int
    """The version of the model that answered."""


class Spectrum(Result):
    """Leading singular values, largest first. A good model's residuals follow the reference."""

    residual: list[float]
    """The singular values of the model's errors."""
    reference: list[float]
    """Those of pure noise at the same positions, in the same unit. For `adaptive`, the first is 1."""


class Scale(Result):
    """The range that predictions are clipped to."""

    min: float
    max: float


class Reason(Result):
    """One of the user's own ratings or events."""

    item_id: str
    title: str | None
    rating: float | None
    """Null for an event."""
    type: str | None
    """The event's type; null for a rating."""
    weight: float
    """Its share of everything that raised the entry's score, from 0 to 1."""


class RowQuality(Result):
    """How well one of a shop's rows found what was in orders that were hidden from training."""

    questions: int
    """The number of lists that were judged."""
    ndcg_at_10: float
    """From 0 to 1: higher when what was bought stands nearer the top of a list of ten."""
    baseline_ndcg_at_10: float
    """That of counting: what shared most orders with the items, or what the customer bought most."""


class Range(Result):
    """A 95% confidence interval."""

    low: float
    high: float


class Outlier(Result):
    """A rating outside the scale."""

    user_id: str
    item_id: str
    rating: float


class LiftRange(Result):
    """By what share a variant exceeds the control: 0.1 is 10% more. The range holds at every look."""

    low: float
    """The lower end of the range."""
    estimate: float | None
    """Null, as is `high`, while the control has nothing."""
    high: float | None
    """The upper end of the range."""


class Activity(Result):
    """Ratings and events by day, and their totals."""

    days: list[ActivityDay]
    """Oldest first, with no day left out. Empty if there are no ratings or events."""
    events: dict[str, int]
    """The number of stored events of each type, whatever their day, largest first."""
    ratings: int
    """The number of stored ratings, whatever their day."""
    mean_rating: float | None
    """Null if there are no ratings."""
    latest: datetime.datetime | None
    """The time of the latest rating or event."""
    estimated: bool
    """Always false, since all figures are exact."""


class Audience(Result):
    """Users who have not bought the item, the likeliest buyer first."""

    model_version: int
    """The version of the model that answered."""
    users: list[LikelyBuyer]


class Coverage(Result):
    """The items in the top ten of a sample of the users. The lists of all users hold at least as
    many."""

    model_version: int
    """The version of the model that answered."""
    users: int
    """The users whose list was made."""
    items: int
    """The items that are not hidden. Here and below, the variants of a product count as one."""
    shown: int
    """The items that are in at least one of the lists."""
    most_shown: list[ShownItem]
    """The ten items that are in the most lists."""


class EventPage(Result):
    """Events in the order asked for."""

    events: list[Event]
    next_cursor: str | None
    """Pass it as `cursor` for the next page; null on the last."""


class EventTypes(Result):
    """The types that have events or a chosen meaning, in order of name."""

    types: list[EventType]


class Fit(Result):
    """One training run: queued, running or finished."""

    id: int
    status: str
    """`rejected` means that the model failed the quality gate. Only `succeeded` replaces the old
    model."""
    progress: float
    """From 0 to 1."""
    stage: str | None
    """What it is doing, while it runs."""
    model_version: int | None
    """The model that it made, once it has succeeded."""
    error: str | None
    """Why it failed or was rejected."""
    verdict: Verdict | None
    """Null until the quality gate has judged its model."""
    method: str | None
    """The requested method, or null."""
    rank: int | None
    """The requested rank, or null."""
    automatic: bool
    """Whether the worker queued it by itself."""
    attempts: int
    """How often it was started. Above 1, it was interrupted and started again."""
    created_at: datetime.datetime
    started_at: datetime.datetime | None
    finished_at: datetime.datetime | None


class Imported(Result):
    """The result of an import."""

    kind: str
    """What the file was read as."""
    rows: int
    """The rows that were read, which is `stored`, `repeated` and `skipped` together."""
    stored: int
    """The distinct ratings, events or items among them, whether or not the database had them
    already."""
    new: int
    """Those of `stored` that the database did not have before."""
    removed: int
    """Stored events that were removed, since the file calls them cancelled or now has their item's
    id."""
    hidden: int
    """Items that `sync` hid, since the file lacks them."""
    left_out: dict[str, int]
    """Valid rows that are no sale or no item, by the reason. They are not among `rows`."""
    repeated: int
    """Rows that replaced, or were added to, an earlier row of the same file."""
    undated: int
    """Ratings or events without a date, which count as older than all that have one."""
    accepted: int
    """The number of valid rows, including repeated and outdated ones."""
    outdated: int
    """Ratings that changed nothing, because the stored one has a later timestamp."""
    skipped: int
    """Rows that `skip_invalid` left out."""
    problems: list[InvalidValue]
    """What was wrong with the first twenty skipped rows."""
    format: FileFormat
    notes: list[str]
    """Signs that a column was the wrong one, and the notes of the stats on all that is now stored."""
    dry_run: bool
    """Whether this was a trial, which stored nothing."""
    first_rows: list[dict[str, Any]] | None
    """In a dry run, the first ten valid rows as they were understood, with the fields of an export."""


class ItemPage(Result):
    """Items in the order asked for. Only a full key gets hidden ones."""

    items: list[Item]
    next_cursor: str | None
    """Pass it as `cursor` for the next page; null on the last."""


class Predictions(Result):
    """Predicted ratings in the order asked."""

    model_version: int
    """The version of the model that answered."""
    predictions: list[PairPrediction]


class Problem(Result):
    """The body of every error: problem details, as in RFC 9457."""

    type: str
    status: int
    title: str
    detail: str
    """What went wrong, and what to do about it."""
    errors: list[InvalidValue] = []
    """With status 422: the invalid values, up to a hundred of them."""
    columns: list[FileColumn] = []
    """If an import is refused for its columns or rows: the file's columns, to choose from."""


class RatingPage(Result):
    """Ratings in order of user id, then item id."""

    ratings: list[Rating]
    next_cursor: str | None
    """Pass it as `cursor` for the next page; null on the last."""


class Scenario(Result):
    """A stored scenario. It has only the fields that it was saved with."""

    limit: int = 10
    """The maximum number of entries in the list."""
    category: list[str] = []
    """Only items in any of these categories."""
    exclude: list[str | int] = []
    """Items to leave out. Unknown ids do no harm."""
    filter: list[str] = []
    """Conditions on attributes, which must all hold: `price<20`, `in_stock=true`, `brand=acme|zeta`,
    `category!=Horror`, `expires>now`. The signs are `=`, `!=`, `<`, `<=`, `>` and `>=`."""
    boost: list[str] = []
    """A filter, a colon and a factor for the score of the items that pass it: `brand=acme:1.5`."""
    max_per: list[str] = []
    """The most items that may share an attribute's value, over all pages: `brand:2`, `category:3`."""
    include_attributes: bool = False
    """Add `attributes` to each entry."""
    include_sold_out: bool = False
    """Also offer items whose `in_stock` is false. A filter that names `in_stock` does so too."""
    offset: int = 0
    """How many entries to skip from the top."""
    include_rated: bool = False
    """Also offer items that the user has rated."""
    include_seen: bool = False
    """Also offer items that the user has events for, by how likely they are to return to them."""
    exclude_type: list[str] = []
    """Leave out items with an event of any of these types or meanings, even with `include_seen`."""
    order: str = "blend"
    """`blend` puts first what is likely to be picked and liked; `rating`, the highest predicted
    rating."""
    diversity: float = 0.0
    """From 0 to 1. Higher values replace near-duplicates with more varied items."""
    explore: float = 0.0
    """From 0 to 1: the share of places kept for the best-suited new and little-known items."""
    explain: bool = False
    """Add `because` to each entry: the user's ratings and events that led to it. Needs the full key."""
    strategy: str = "average"
    """For a group: rank by the members' `average`, or by whoever likes an item least
    (`least_misery`)."""
    candidates: list[str | int] | None = None
    """Rank these items. Each that passes the rules comes back, even if it is seen or unknown."""
    keep_order: float = 0.0
    """From 0 to 1: the weight of the order in which the `candidates` are given, against the model's."""
    title: str | None = None
    """The row's heading."""
    pins: list[StoredPin] = []
    """Items that keep a place in the row."""
    show: list[str] | None = None
    """The attributes that entries carry. By default they are the price, the link and the image."""
    type: str | None = None
    """For `trending` and `bestsellers`: count only the events of this type or meaning."""
    kind: str
    """Which list it shows. `none` gives an empty row."""
    name: str


class ScenarioResults(Result):
    """What the rows of a scenario earned."""

    lists: int
    """Rows that were shown with at least one item."""
    clicks: int
    """Views and intents that came with the `list_id` of such a row, for one of its items."""
    orders: int
    """Baskets with a purchase that is credited, and that has not all been returned."""
    revenue: float
    """Of the purchases whose last click in the seven days before was in this row, less their
    returns."""
    scenario: str
    by_day: list[DayResults]
    """Oldest first, up to today, with no day left out."""
    note: str
    """A caution to show beside the figures."""


class SimilarItems(Result):
    """Items, most alike first."""

    model_version: int
    """The version of the model that answered."""
    items: list[SimilarItem]
    notes: list[str] = []
    """A sentence on each `category`, `filter`, `boost`, `max_per` or `type` that had no effect."""


class SimilarUsers(Result):
    """Users, most alike first."""

    model_version: int
    """The version of the model that answered."""
    users: list[SimilarUser]


class Recommendation(Result):
    """An entry of a list."""

    item_id: str
    title: str | None
    categories: list[str]
    group_id: str | None = None
    """Only for a variant: the product that it belongs to."""
    attributes: dict[str, str | int | float | bool | list[str]] = {}
    """Only with `include_attributes`."""
    score: float
    """What the list is ordered by. It can be compared within one ranking only."""
    rating: float | None
    """The rating that the user is expected to give; null if the model has learned from events alone."""
    low: float | None
    """The lower end of a 90% interval for it."""
    high: float | None
    """The upper end of that interval."""
    because: list[Reason] = []
    """Only with `explain`: the user's ratings and events that raised the entry's score most."""


class RowItem(Result):
    """An entry of a row. With the public key, it has no score, rating or reasons."""

    item_id: str
    title: str | None
    categories: list[str]
    group_id: str | None = None
    """Only for a variant: the product that it belongs to."""
    attributes: dict[str, str | int | float | bool | list[str]]
    """Those that the scenario shows."""
    pinned: bool = False
    """Only for an item that a pin has put here."""
    score: float | None = None
    """Null for a pinned item."""
    rating: float | None = None
    """The rating that the user is expected to give; null if the model has learned from events alone."""
    low: float | None = None
    """The lower end of a 90% interval for it."""
    high: float | None = None
    """The upper end of that interval."""
    because: list[Reason] = []
    """Only with `explain` and the full key."""


class BasketQuality(Result):
    """Each is null with too few orders."""

    together: RowQuality | None = None
    cart: RowQuality | None = None
    again: RowQuality | None = None


class ListQuality(Result):
    """How well lists found what users went on to choose, in data that was hidden from training."""

    split: str
    """`time` if the latest ratings and events were hidden; `random` if their times say too little."""
    questions: int
    """The number of lists that were judged."""
    ndcg_at_10: float
    """From 0 to 1: higher when what was chosen stands nearer the top of a list of ten."""
    hit_rate_at_10: float
    """The share of lists of ten that held an item that was chosen."""
    baseline: str
    """The best simple list: `popular`, `trending`, `chosen next` or `chosen together`."""
    baseline_ndcg_at_10: float
    """That simple list's NDCG on the same questions."""
    baseline_hit_rate_at_10: float
    """Its hit rate on the same questions."""
    ndcg_range: Range | None = None
    """That of `ndcg_at_10`. The ranges are null for a model of release 0.4 or earlier."""
    hit_rate_range: Range | None = None
    """That of `hit_rate_at_10`."""
    lift_range: Range | None = None
    """How much more often its lists hit than the best simple list: 0.2 is a fifth more, -0.2 a fifth
    less."""
    comparison: str = "unclear"
    """What `lift_range` shows. `same` is within a tenth either way; `unclear` is too early to tell."""


class Outliers(Result):
    """Ratings outside the scale, which were clipped to it when the served model was fitted."""

    count: int
    examples: list[Outlier]
    """The first few of them, without those that have since been corrected or deleted."""


class Lift(Result):
    """A variant against the control. Each is null while neither group has any."""

    conversion: LiftRange | None
    """The lift in the share of users who bought anything."""
    revenue_per_user: LiftRange | None
    """Here the biggest 2% of buyers, and at least three, count as the next biggest does."""


class Fits(Result):
    """Fits, newest first."""

    fits: list[Fit]


class Scenarios(Result):
    """All scenarios, in order of name."""

    scenarios: list[Scenario]
    public_key: str | None
    """The key for a page's script, if the service has one."""


class Results(Result):
    """The scenarios that have results in these days, the highest revenue first."""

    scenarios: list[ScenarioResults]


class ItemList(Result):
    """Items, best first."""

    model_version: int
    """The version of the model that answered."""
    personalized: bool
    """False if nothing is known of the user's taste; the items are then popular, well-liked ones."""
    items: list[Recommendation]
    notes: list[str] = []
    """A sentence on each `category`, `filter`, `boost`, `max_per` or `type` that had no effect."""


class PageRow(Result):
    """One row of a page."""

    scenario: str | None
    """Null for a row that was given by its `kind`."""
    title: str | None
    list_id: str
    """Send it with the event of a click on one of these items."""
    variant: str | None = None
    """Only in an experiment: the name of this user's variant."""
    items: list[RowItem]
    notes: list[str] = []
    """Only if the row could not be made, or one of its rules or pins had no effect."""


class Model(Result):
    """A trained model and its metrics. Errors are in the ratings' own units."""

    version: int
    method: str
    """The estimator of its rating model."""
    rank: int
    """The rating model's, or without ratings that of the spectral signal."""
    users: int
    items: int
    ratings: int
    events: int = 0
    list_quality: ListQuality | None = None
    """Null with too little data."""
    basket_quality: BasketQuality | None = None
    """Null with too few orders."""
    signal_shares: dict[str, float] | None = None
    """What the lists lean on: each kind of signal's share of the influence. Null with too little
    data."""
    blend_kept_since: datetime.datetime | None = None
    """Null, unless this refit kept an earlier one's blend. Then it is when those three were
    measured."""
    noise_level: float | None
    """The estimated standard deviation of what no model could predict."""
    noise_ratio: float | None
    """The noise's strength divided by that of the weakest component above it. Higher means noisier
    data."""
    mismatch: float | None
    """How far the residuals' spectrum is from that of pure noise; 0 is a perfect match."""
    holdout_rmse: float | None
    """Its RMSE on ratings that were held out from training; null if there were too few."""
    baseline_rmse: float | None
    """The RMSE on the same ratings of a baseline: the mean plus user and item biases."""
    fit_seconds: float
    """How long the fit took."""
    created_at: datetime.datetime
    verdict: Verdict | None
    fallback: str | None = None
    """Null, unless this is the baseline, served because the first fit was rejected. Then it says
    why."""
    pinned: bool
    """Whether it is served whatever is fitted later."""
    served: bool
    """Whether answers come from it now."""


class Stats(Result):
    """Current totals, and the state of the model and the worker."""

    users: int
    """Users who have ratings or events."""
    items: int
    """Items in the catalogue, rated or not."""
    ratings: int
    events: int
    model_version: int | None
    """The model being served; null before the first."""
    pinned_version: int | None = None
    """The model that is served whatever is fitted later; null if the newest is."""
    stale: bool
    """Whether ratings or events have changed since it was fitted."""
    worker_alive: bool
    """Whether a worker is running. Without one, nothing is refitted."""
    compiling: bool
    """Whether this process is still compiling its numerical code. It loads no model until that is
    done."""
    scale: Scale | None
    """Null before the first model, and if it has learned from events alone."""
    outliers: Outliers
    notes: list[str]
    """What looks wrong with the data and the way out, in plain sentences; empty if nothing does."""
    demo: bool
    """Whether the data is the demo's generated set."""
    max_limit: int
    """The largest `limit` that a request may have."""


class VariantResults(Result):
    """One group of an experiment."""

    name: str
    share: float
    """The share of users that it is meant to get."""
    changes: dict[str, str | int | float | bool | list[Any] | None]
    """The fields in which it differs from the scenario."""
    users: int
    """Those who have been given this variant."""
    buyers: int
    """Those who have bought and kept anything since they entered the experiment, until it stopped."""
    revenue: float
    """Of all that those buyers bought and kept in that time, whether or not they clicked the row."""
    lift: Lift | None
    """Null for the control."""


class Page(Result):
    """The rows, in the order asked."""

    model_version: int | None
    """Null before the first model."""
    rows: list[PageRow]
    notes: list[str] = []
    """Only if events were dropped."""


class Models(Result):
    """The models that are kept, newest first."""

    models: list[Model]


class Experiment(Result):
    """An experiment with its results so far."""

    name: str
    scenario: str
    status: str
    started_at: datetime.datetime
    stopped_at: datetime.datetime | None
    kept: str | None
    """The variant that the scenario became."""
    verdict: str
    """Which variant is better and by how much, or about how much longer to wait, in plain words."""
    winner: str | None
    """By revenue per user, or without prices by conversion. Null until the evidence suffices."""
    void: bool
    """Whether the groups' sizes are so far from their shares that no verdict can be trusted."""
    variants: list[VariantResults]
    note: str
    """A caution to show beside the figures."""


class Experiments(Result):
    """All experiments, newest first."""

    experiments: list[Experiment]
