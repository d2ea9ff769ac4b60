"""Validates a decoded JSON body, in little memory however much of it is wrong.

Pydantic collects every error, at a kilobyte or more each, and a body can hold millions. So it is given a long
body only once that is known to have few.
"""

from functools import cached_property
from itertools import islice
from typing import Any, TypeGuard

from pydantic import TypeAdapter, ValidationError

from app.api.errors import MAX_LISTED_ERRORS, faults_of, invalid_values, place_of
from app.api.unknown_names import FieldNames, no_such
from app.domain.errors import Fault, Invalid
from app.runtime.settings import Settings

SLICE_LENGTH = 2_000  # a longer array is tried in slices
MAX_COUNTED_ERRORS = 2_000


class BodyValidator:
    """Validates the values of one type of body, with the settings as their context."""

    def __init__(self, annotation: Any) -> None:
        self._adapter: TypeAdapter[Any] = TypeAdapter(annotation)

    @cached_property
    def _field_names(self) -> FieldNames:
        return FieldNames(self._adapter.json_schema())

    def validate(self, value: object, settings: Settings) -> object:
        """Validate a short body, or raise Invalid."""
        try:
            return self._adapter.validate_python(value, context=settings)
        except ValidationError as error:
            raise _refusal(error, self._unknown_fields(value, settings)) from None

    def validate_long(self, value: object, settings: Settings) -> object:
        """Validate a body of any length. If it has very many errors, the refusal does not count them all."""
        unknown = self._unknown_fields(value, settings)
        if len(unknown) > MAX_LISTED_ERRORS:
            raise invalid_values(unknown[:MAX_LISTED_ERRORS], None)

        entries: list[object] = []
        error_count = 0
        for start in range(0, _length_to_slice(value, settings), SLICE_LENGTH):
            end = start + SLICE_LENGTH
            try:
                valid = self._adapter.validate_python(_sliced(value, start, end, settings), context=settings)
                entries += valid if isinstance(value, list) else []
            except ValidationError as error:
                error_count += error.error_count()
            if error_count > MAX_COUNTED_ERRORS:
                try:  # again from the first entry, so that each error has its true index
                    self.validate(_sliced(value, 0, end, settings), settings)
                except Invalid as refusal:
                    raise invalid_values(refusal.faults, None) from None
        # A batch has no rule but its length and those of its entries, so it needs no second pass.
        return entries if entries and not error_count else self.validate(value, settings)

    def _unknown_fields(self, value: object, settings: Settings) -> list[Fault]:
        """Find as many as an answer lists, and one more."""
        found = self._field_names.unknown_in(value, settings.max_batch)
        return [
            Fault(place_of(("body", *location)), no_such("field", str(location[-1]), known))
            for location, known in islice(found, MAX_LISTED_ERRORS + 1)
        ]


def _refusal(error: ValidationError, unknown: list[Fault]) -> Invalid:
    suggestions = {fault.place: fault for fault in unknown}
    faults = [suggestions.get(fault.place, fault) for fault in faults_of(error.errors(), "body")]
    # A misspelt field is often why another is missing, so it leads the message.
    lead = next((fault for fault in faults if fault.place in suggestions), None)
    return invalid_values(faults, error.error_count(), lead)


def _needs_slicing(value: object, settings: Settings) -> TypeGuard[list[object]]:
    # An array that is past the limit is refused as a whole, with one error.
    return isinstance(value, list) and SLICE_LENGTH < len(value) <= settings.max_batch


def _length_to_slice(body: object, settings: Settings) -> int:
    values = body.values() if isinstance(body, dict) else [body]
    return max((len(value) for value in values if _needs_slicing(value, settings)), default=0)


def _sliced(body: object, start: int, end: int, settings: Settings) -> object:
    """Cut the body, if it is a long array, or else each of its fields that is one."""

    def cut(value: object) -> object:
        return value[start:end] if _needs_slicing(value, settings) else value

    return {name: cut(value) for name, value in body.items()} if isinstance(body, dict) else cut(body)
