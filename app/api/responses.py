"""JSON responses."""

from typing import Any

import orjson
from fastapi import Response


class OrjsonResponse(Response):
    """Serializes plain values without validating them. The route's `response_model` only documents them."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return orjson.dumps(content)
