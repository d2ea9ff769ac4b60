"""What a scenario is, and how a row of a page may narrow one."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, ValidationInfo, model_validator

from app.domain import fields
from app.domain.filters import CATEGORY, escape
from app.domain.values import MAX_ATTRIBUTES, format_timestamp
from app.serving.lists.options import JsonOptions
from app.serving.profiles.subjects import Kind
from app.store.scenarios import Definition

MAX_PINS = 100
MAX_POSITION = 1_000
ADDED_RULES = "filter", "boost", "max_per", "exclude", "exclude_type"  # a row's join its scenario's
# A list of similar items is made for nobody, and has only one order.
NOT_FOR_SIMILAR = "order", "exclude_type", "explain"

Moment = Annotated[fields.MomentInput, PlainSerializer(format_timestamp, str)]


class Pin(BaseModel):
    """An item that keeps one place in a row, whatever the scenario's rules, while it is on offer."""

    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, use_attribute_docstrings=True, serialize_by_alias=True
    )

    item_id: fields.ItemIdInput
    """An item, or a `group_id` for that product's most chosen variant in stock."""
    position: int = Field(ge=1, le=MAX_POSITION)
    """Counted from 1. If it is taken, the pin gets the next."""
    since: Moment | None = Field(default=None, alias="from")
    """When the pin begins: ISO 8601 or Unix seconds. No zone means UTC."""
    until: Moment | None = None
    """When it ends."""

    @model_validator(mode="after")
    def _ends_after_it_begins(self) -> Self:
        if self.since is not None and self.until is not None and self.until <= self.since:
            raise ValueError("its until must be later than its from")
        return self

    def holds_at(self, moment: int) -> bool:
        return (self.since is None or self.since <= moment) and (self.until is None or moment < self.until)


class RowOptions(JsonOptions):
    """What a scenario and a row of a page have in common."""

    title: fields.Title | None = None
    """The row's heading."""
    pins: list[Pin] = Field(default=[], max_length=MAX_PINS)
    """Items that keep a place in the row."""
    show: Annotated[list[fields.AttributeName], Field(max_length=MAX_ATTRIBUTES)] | None = None
    """The attributes that entries carry. By default they are the price, the link and the image."""
    type: fields.EventType | None = None
    """For `trending` and `bestsellers`: count only the events of this type or meaning."""

    @model_validator(mode="before")
    @classmethod
    def _null_is_left_out(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {name: value for name, value in given.items() if value is not None}

    @model_validator(mode="after")
    def _limit_is_allowed(self, info: ValidationInfo) -> Self:
        settings = info.context  # None for what is stored, which stays valid if the setting is lowered
        if settings and "limit" in self.model_fields_set and self.limit > (most := settings.max_limit):
            raise ValueError(f"its limit may be at most {most:,} (SPECTREC_MAX_LIMIT={most})")
        return self


class Scenario(RowOptions):
    """A row of a site: its kind, and any options of a list."""

    kind: Literal[Kind, "none"]
    """Which list it shows. `none` gives an empty row."""

    @model_validator(mode="after")
    def _options_suit_the_kind(self) -> Self:
        if self.kind == "none":
            return self
        if self.type and self.kind not in ("trending", "bestsellers"):
            raise ValueError("only the kinds trending and bestsellers take a type")
        if self.keep_order and self.kind != "rank" and self.candidates is None:
            raise ValueError("keep_order is the weight of the order of candidates, so it needs the kind rank")
        for name in NOT_FOR_SIMILAR * (self.kind == "similar"):
            if getattr(self, name) != Scenario.model_fields[name].get_default(call_default_factory=True):
                raise ValueError(f"the kind similar does not take {name}")
        return self

    def to_definition(self) -> Definition:
        """Return the fields that were given, as they are stored."""
        return self.model_dump(include=set(Scenario.model_fields), exclude_unset=True, exclude_none=True)


class NewScenario(Scenario):
    """A row of a site: its kind, and any options of a list."""

    name: fields.ScenarioName | None = None
    """Ignored, so that a scenario can be saved as it was read, under any name."""


class Row(RowOptions):
    """A row of a page. Its rules are added to its scenario's, and its other fields replace the scenario's."""

    scenario: fields.ScenarioName | None = None
    """The name of a stored scenario."""
    kind: Literal[Kind, "none"] | None = None
    """In place of `scenario`, for a row that is described here in full."""

    @model_validator(mode="after")
    def _has_scenario_or_kind(self) -> Self:
        if (self.scenario is None) == (self.kind is None):
            raise ValueError("it must have either a scenario or a kind, and not both")
        return self

    def applied_to(self, scenario: Scenario) -> Scenario:
        changes = {name: getattr(self, name) for name in self.model_fields_set if name != "scenario"}
        for name in changes.keys() & ADDED_RULES:
            changes[name] = [*getattr(scenario, name), *changes[name]]
        if scenario.category and (categories := changes.pop("category", None)):
            within = f"{CATEGORY}={'|'.join(map(escape, categories))}"
            changes["filter"] = [*changes.get("filter", scenario.filter), within]
        return scenario.replace(**changes) if changes else scenario


def resolve_scenario(scenarios: Mapping[str, Scenario], row: Row) -> Scenario | None:
    """Return what this row shows, or None if its scenario does not exist."""
    scenario = Scenario(kind=row.kind) if row.kind else scenarios.get(row.scenario or "")
    return scenario and row.applied_to(scenario)
