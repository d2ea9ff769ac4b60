"""What an experiment must be like to be started."""

import math
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from app.domain import fields
from app.domain.errors import Invalid
from app.domain.experiments import Experiment, Variant
from app.runtime.settings import Settings
from app.serving.pages.scenarios import Scenario
from app.store import Store

MAX_VARIANTS = 10
ROUNDING = 0.011  # by which the shares may miss their sum, as thirds do


class NewVariant(BaseModel):
    """One group of users, and what it is shown."""

    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=True)

    name: fields.Name
    share: Annotated[float, Field(gt=0, le=100)] | None = None
    """Of the users. The shares add up to 1, or to 100. If all are left out, they are equal."""
    changes: dict[str, Any] | None = None
    """Fields that replace the scenario's; null removes one. `{"kind": "none"}` gives an empty row."""


class NewExperiment(BaseModel):
    """An experiment between variants of one scenario."""

    model_config = NewVariant.model_config

    name: fields.Name
    scenario: fields.ScenarioName
    variants: list[NewVariant] = Field(max_length=MAX_VARIANTS)
    """The first is the control, which the others are compared with."""

    @model_validator(mode="after")
    def _variants_can_be_compared(self) -> Self:
        if len({each.name for each in self.variants}) < max(len(self.variants), 2):
            raise ValueError("it needs at least two variants, each with a name of its own")
        if any(shares := [each.share or 0 for each in self.variants]):
            if not all(shares):
                raise ValueError("either all its variants must have a share, or none")
            if not any(math.isclose(sum(shares), whole, rel_tol=ROUNDING) for whole in (1, 100)):
                raise ValueError(f"its variants' shares must add up to 1, not to {sum(shares):g}")
        return self

    def start(self, store: Store, settings: Settings, at: int | None = None) -> Experiment:
        """Start it, or raise Invalid if a variant is no valid scenario."""
        base, total = store.scenarios.get(self.scenario), sum(each.share or 1 for each in self.variants)
        variants = []
        for place, each in enumerate(self.variants):
            try:
                scenario = Scenario.model_validate(base | (each.changes or {}), context=settings)
            except ValidationError as error:
                where = ".".join([f"body.variants[{place}].changes", *map(str, error.errors()[0]["loc"])])
                raise Invalid.at(where, fields.reword(error.errors()[0]), "Nothing was started.") from None
            share = (each.share or 1) / total
            variants.append(Variant(each.name, share, each.changes or {}, scenario.to_definition()))
        return store.experiments.start(self.name, self.scenario, variants, at)
