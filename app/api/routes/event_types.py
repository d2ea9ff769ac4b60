"""Listing the types of events, correcting what they mean, and deleting them."""

from typing import Annotated

from fastapi import APIRouter, Path
from pydantic import BeforeValidator

from app.api.access import Right, needs
from app.api.backend import BackendDep
from app.api.routing import ApiRoute, decode_segment
from app.api.schemas import LenientSchema, StrictSchema, body_examples, example
from app.domain import fields
from app.domain.event_types import Meaning
from app.store.event_types import meanings_of

router = APIRouter(tags=["Events"], route_class=ApiRoute, dependencies=[needs(Right.MANAGE)])

EXAMPLES = body_examples({"It is a purchase": {"meaning": "purchase"}})
TypePath = Annotated[
    fields.EventType, BeforeValidator(decode_segment), Path(description="The type's name, percent-encoded.")
]


class MeaningChange(StrictSchema):
    """What a type of event is to mean."""

    meaning: Meaning
    """It replaces the one that was guessed from the type's name."""


class EventType(LenientSchema):
    """A type of event."""

    name: fields.EventType
    events: int = example(1200)
    """How many are stored."""
    meaning: Meaning = example("view")
    """What its events do to lists."""


class EventTypes(LenientSchema):
    """The types that have events or a chosen meaning, in order of name."""

    types: list[EventType]


@router.get("/v1/event-types")
async def list_event_types(backend: BackendDep) -> EventTypes:
    """List the types of events, with what each means."""
    types = await backend.run_read(backend.store.event_types.all)
    meanings = meanings_of(types, backend.settings.event_weights)
    return EventTypes(
        types=[
            EventType(name=each.name, events=each.events, meaning=meanings.of(each.name)) for each in types
        ]
    )


@router.put("/v1/event-types/{name}")
async def set_event_meaning(
    name: TypePath, change: Annotated[MeaningChange, EXAMPLES], backend: BackendDep
) -> EventType:
    """Say what a type means, also before its first event. Lists follow by the next refit."""
    changed = await backend.run_write(backend.store.event_types.choose_meaning, name, change.meaning)
    return EventType(name=name, events=changed.events, meaning=change.meaning)


@router.delete("/v1/event-types/{name}", status_code=204)
async def delete_event_type(name: TypePath, backend: BackendDep) -> None:
    """Delete a type and all its events."""
    await backend.run_write(backend.store.event_types.delete, name)
