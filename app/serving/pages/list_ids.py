"""The id of one showing of a row, which comes back with the clicks on it."""

import secrets
from collections.abc import Sequence


def make_list_id(user_id: str, scenario: str | None, item_ids: Sequence[str]) -> str:
    return secrets.token_urlsafe(12)
