"""Pydantic's validation errors in the API's own words, each with its place."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.errors import Fault, Invalid
from app.values import shown

MOST_LISTED = 100
LONGEST_NAME = 60
MESSAGES = {
    "missing": "it is missing",
    "extra_forbidden": "there is no such field; /docs lists those there are",
    "model_type": "it must be a JSON object",
    "list_type": "it must be a JSON array",
    "too_short": "it must not be empty",
    "too_long": "{actual_length:,} entries are past the limit of {max_length:,}",
    "string_unicode": "it holds half of a surrogate pair",
}


def refusal(errors: Sequence[Mapping[str, Any]], *within: str) -> Invalid:
    """`within` is where the validated value stands in the request, if the errors do not say."""
    faults = [Fault(_place((*within, *error["loc"])), _message(error)) for error in errors[:MOST_LISTED]]
    way_out = "Correct it" if len(errors) == 1 else f"Correct all {len(errors):,} invalid values"
    return Invalid(f"{faults[0].place}: {faults[0].message}. {way_out} and try again.", faults)


def _place(steps: Sequence[str | int]) -> str:
    spelled = (f"[{step}]" if isinstance(step, int) else f".{step[:LONGEST_NAME]}" for step in steps)
    return "".join(spelled).removeprefix(".")


def _message(error: Mapping[str, Any]) -> str:
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] in MESSAGES:
        return MESSAGES[error["type"]].format_map(error.get("ctx", {}))
    rule = str(error["msg"]).partition(", unable to")[0]
    if rule.startswith("Input should"):
        return f"it must{rule.removeprefix('Input should')}, not {shown(error['input'])}"
    return rule
