"""The results of scenarios and experiments, as the routes answer them and the commands print them."""

import datetime
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.domain import experiments
from app.domain.credit import PARTS
from app.domain.fields import Timestamp
from app.domain.values import DAY, format_timestamp, now
from app.results import inference
from app.results.verdict import Group, judge
from app.store import Store
from app.store.credits import NO_PURCHASE

DEFAULT_DAYS, MAX_DAYS = 30, 366
FIGURES = "lists", "clicks", "orders", "revenue"
CREDIT_NOTE = (
    "Credited revenue overstates what a row adds, since some of it would have been bought anyway."
    " An experiment measures what it adds."
)
EXPERIMENT_NOTE = (
    "Buyers and revenue count all that each group bought after it entered the experiment, clicked or not,"
    " since credited revenue overstates what a row adds."
)

Count = Annotated[int, Field(examples=[120])]
Amount = Annotated[float, Field(examples=[1499.5])]


class Report(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Figures(Report):
    lists: Count
    """Rows that were shown with at least one item."""
    clicks: Count
    """Views and intents that came with the `list_id` of such a row, for one of its items."""
    orders: Count
    """Baskets with a purchase that is credited, and that has not all been returned."""
    revenue: Amount
    """Of the purchases whose last click in the seven days before was in this row, less their returns."""


class DayResults(Figures):
    """The figures of one day, in UTC. A return comes off the day of its purchase."""

    date: datetime.date = Field(examples=["2024-05-31"])


class ScenarioResults(Figures):
    """What the rows of a scenario earned."""

    scenario: str = Field(examples=["together"])
    by_day: list[DayResults]
    """Oldest first, up to today, with no day left out."""
    note: str = Field(examples=[CREDIT_NOTE])
    """A caution to show beside the figures."""


class LiftRange(Report):
    """By what share a variant exceeds the control: 0.1 is 10% more. The range holds at every look."""

    low: float = Field(examples=[0.02])
    """The lower end of the range."""
    estimate: float | None = Field(examples=[0.11])
    """Null, as is `high`, while the control has nothing."""
    high: float | None = Field(examples=[0.21])
    """The upper end of the range."""


class Lift(Report):
    """A variant against the control. Each is null while neither group has any."""

    conversion: LiftRange | None
    """The lift in the share of users who bought anything."""
    revenue_per_user: LiftRange | None
    """Here the biggest 2% of buyers, and at least three, count as the next biggest does."""


class VariantResults(Report):
    """One group of an experiment."""

    name: str = Field(examples=["varied"])
    share: float = Field(examples=[0.5])
    """The share of users that it is meant to get."""
    changes: dict[str, str | int | float | bool | list[Any] | None] = Field(examples=[{"diversity": 0.5}])
    """The fields in which it differs from the scenario."""
    users: Count
    """Those who have been given this variant."""
    buyers: Count
    """Those who have bought and kept anything since they entered the experiment, until it stopped."""
    revenue: Amount
    """Of all that those buyers bought and kept in that time, whether or not they clicked the row."""
    lift: Lift | None
    """Null for the control."""


class Experiment(Report):
    """An experiment with its results so far."""

    name: str = Field(examples=["more-variety"])
    scenario: str = Field(examples=["personal"])
    status: Literal["running", "stopped"] = Field(examples=["running"])
    started_at: Timestamp
    stopped_at: Timestamp | None
    kept: str | None = Field(examples=[None])
    """The variant that the scenario became."""
    verdict: str = Field(examples=["Too early to tell: too few users have bought anything."])
    """Which variant is better and by how much, or about how much longer to wait, in plain words."""
    winner: str | None = Field(examples=[None])
    """By revenue per user, or without prices by conversion. Null until the evidence suffices."""
    void: bool = Field(examples=[False])
    """Whether the groups' sizes are so far from their shares that no verdict can be trusted."""
    variants: list[VariantResults]
    note: str = Field(examples=[EXPERIMENT_NOTE])
    """A caution to show beside the figures."""


def scenario_results(store: Store, days: int, scenario: str | None = None) -> list[ScenarioResults]:
    """Report on the latest days of one scenario, or of all that have results, the highest revenue first."""
    span = range((today := now() // DAY) - days + 1, today + 1)
    totals = store.results.totals(span[0], scenario)
    if scenario and not totals:
        store.scenarios.get(scenario)  # raises NotFound
    reports = [
        ScenarioResults(
            scenario=name,
            by_day=[DayResults(date=date_of(day), **figures(totals[name][day])) for day in span],
            note=CREDIT_NOTE,
            **figures(sum((totals[name][day] for day in span), Counter[str]())),
        )
        for name in ([scenario] if scenario else list(totals))
    ]
    return sorted(reports, key=lambda each: (-each.revenue, -each.clicks, -each.lists))


def experiment_results(store: Store, experiment: experiments.Experiment) -> Experiment:
    totals, groups, stopped_at = store.experiments.totals(experiment.key), [], experiment.stopped_at
    for place, variant in enumerate(experiment.variants):
        filled = {bucket: each for bucket, each in totals[place].items() if each["users"]}
        users = sum(each["users"] for each in filled.values())
        filled.pop(NO_PURCHASE, None)
        buyers = [(each["users"], each["revenue"] / each["users"]) for each in filled.values()]
        groups.append(Group(variant.name, variant.share, users, buyers))
    verdict = judge(groups, ((stopped_at or now()) - experiment.key) / DAY, is_running=not stopped_at)
    lifts = [None, *map(_lift, verdict.conversion, verdict.revenue_per_user)]
    return Experiment(
        name=experiment.name,
        scenario=experiment.scenario,
        status="stopped" if stopped_at else "running",
        started_at=format_timestamp(experiment.key),
        stopped_at=format_timestamp(stopped_at) if stopped_at else None,
        kept=experiment.kept,
        verdict=verdict.text,
        winner=verdict.winner,
        void=verdict.is_void,
        variants=[
            VariantResults(
                **variant._asdict(),
                users=group.users,
                buyers=group.buyer_count,
                revenue=sum(each["revenue"] for each in totals[place].values()) / PARTS,
                lift=lifts[place],
            )
            for place, (variant, group) in enumerate(zip(experiment.variants, groups, strict=True))
        ],
        note=EXPERIMENT_NOTE,
    )


def figures(totals: Mapping[str, int]) -> dict[str, Any]:
    return {name: totals[name] for name in FIGURES} | {"revenue": totals["revenue"] / PARTS}


def _lift(conversion: inference.Lift | None, revenue: inference.Lift | None) -> Lift:
    first, second = (LiftRange(**each._asdict()) if each else None for each in (conversion, revenue))
    return Lift(conversion=first, revenue_per_user=second)


def date_of(day: int) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(day)
