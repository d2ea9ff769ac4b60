"""The state of the service as a whole."""

from typing import Literal

from app.api.schemas.fields import ItemId, Open, UserId, example


class Scale(Open):
    """The range that predictions keep to."""

    min: float = example(1.0)
    max: float = example(5.0)


class Outlier(Open):
    """A rating far outside the rest."""

    user_id: UserId
    item_id: ItemId
    rating: float = example(50.0)


class Outliers(Open):
    """Ratings far outside the scale, which the served model took as if at its nearer end."""

    count: int = example(1)
    examples: list[Outlier]
    """The first few, but for those that have since been corrected or deleted."""


class Stats(Open):
    """Totals as they stand, and how the model and the worker are doing."""

    users: int = example(943)
    """Users who have ratings."""
    items: int = example(1682)
    """Items in the catalogue, rated or not."""
    ratings: int = example(100_000)
    model_version: int | None = example(3)
    """The model being served; null before the first."""
    stale: bool = example(False)
    """Whether ratings have changed since it was fitted."""
    worker_alive: bool = example(True)
    scale: Scale | None
    """Null before the first model."""
    outliers: Outliers
    demo: bool = example(False)
    """Whether the data is the demo's generated set."""


class Health(Open):
    """All is well."""

    status: Literal["ok"] = example("ok")
