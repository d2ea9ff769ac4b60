"""Listing, saving and deleting scenarios."""

from typing import Annotated

from fastapi import APIRouter, Path
from pydantic import BeforeValidator, ConfigDict, Field

from app.api.access import Right, needs
from app.api.backend import BackendDep
from app.api.responses import OrjsonResponse
from app.api.routing import ApiRoute, decode_segment
from app.api.schemas import LenientSchema, body_examples, example
from app.domain import fields
from app.serving.pages import scenarios

router = APIRouter(tags=["Pages"], route_class=ApiRoute, dependencies=[needs(Right.MANAGE)])

EXAMPLES = body_examples(
    {
        "Picks with a pin": {
            "kind": "personal",
            "title": "Picked for you",
            "limit": 8,
            "max_per": ["brand:2"],
            "pins": [{"item_id": "dune", "position": 1, "until": "2030-01-01T00:00:00Z"}],
            "show": ["price", "url", "image", "brand"],
        }
    }
)
NamePath = Annotated[
    fields.ScenarioName, BeforeValidator(decode_segment), Path(description="Its name, percent-encoded.")
]


class StoredPin(LenientSchema):
    """An item that keeps one place in a row."""

    item_id: fields.ItemId
    position: int
    """Counted from 1."""
    since: fields.Timestamp | None = Field(default=None, alias="from")
    """When the pin begins."""
    until: fields.Timestamp | None = None
    """When it ends."""


class Scenario(scenarios.Scenario):
    """A stored scenario. It has only the fields that it was saved with."""

    model_config = ConfigDict(extra="ignore", json_schema_extra=None)

    name: fields.ScenarioName
    pins: list[StoredPin] = Field(default_factory=list)  # type: ignore[assignment]
    """Items that keep a place in the row."""


class Scenarios(LenientSchema):
    """All scenarios, in order of name."""

    scenarios: list[Scenario]
    public_key: str | None = example("pk-5f0c2a9e")
    """The key for a page's script, if the service has one."""


@router.get("/v1/scenarios", response_model=Scenarios)
async def list_scenarios(backend: BackendDep) -> OrjsonResponse:
    """List the scenarios. One of each kind exists from the start, under the kind's name."""
    stored = await backend.run_read(backend.store.scenarios.all)
    listed = [{"name": name, **definition} for name, definition in stored.definitions.items()]
    key = next((each.get_secret_value() for each in backend.settings.public_key), None)
    return OrjsonResponse({"scenarios": listed, "public_key": key})


@router.put("/v1/scenarios/{name}", response_model=Scenario)
async def save_scenario(
    name: NamePath, scenario: Annotated[scenarios.NewScenario, EXAMPLES], backend: BackendDep
) -> OrjsonResponse:
    """Create or replace a scenario. It holds from the next request, on every process."""
    await backend.run_write(backend.store.scenarios.put, name, definition := scenario.to_definition())
    return OrjsonResponse({"name": name, **definition})


@router.get("/v1/scenarios/{name}", response_model=Scenario)
async def get_scenario(name: NamePath, backend: BackendDep) -> OrjsonResponse:
    """Get one scenario."""
    return OrjsonResponse({"name": name, **await backend.run_read(backend.store.scenarios.get, name)})


@router.delete("/v1/scenarios/{name}", status_code=204)
async def delete_scenario(name: NamePath, backend: BackendDep) -> None:
    """Delete a scenario. A page that still names it gets an empty row."""
    await backend.run_write(backend.store.scenarios.delete, name)
