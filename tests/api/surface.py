"""What the OpenAPI document promises, one fact a line.

`released_surface.txt` holds the facts that callers may rely on. After adding a route or a field, add the new
ones with `python -m tests.api.surface`, which never removes any.
"""

from pathlib import Path

from app.api.application import create_app
from app.runtime.settings import Settings

RELEASED = Path(__file__).with_name("released_surface.txt")


def operations(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}", operation


def facts(document):
    found = set()
    for route, operation in operations(document):
        found.add(f"{route} is {operation['operationId']}")
        for parameter in operation.get("parameters", ()):
            found.update(
                _facts(document, parameter["schema"], f"{route} {parameter['in']}.{parameter['name']}")
            )
        bodies = {status: each for status, each in operation["responses"].items() if status < "400"}
        for name, body in (bodies | {"body": operation.get("requestBody", {})}).items():
            found.update([f"{route} {name}"] if body else [])
            for media_type, content in body.get("content", {}).items():
                place = name if media_type == "application/json" else f"{name}({media_type})"
                found.update(_facts(document, content.get("schema", {}), f"{route} {place}"))
    return found | set(_facts(document, document["components"]["schemas"]["Problem"], "problem"))


def resolved(document, schema):
    return (
        document["components"]["schemas"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    )


def released():
    return set(RELEASED.read_text().splitlines())


def _facts(document, schema, place):
    schema = resolved(document, schema)
    for choice in schema.get("anyOf", ()):
        yield from _facts(document, choice, place)
    for name, field in schema.get("properties", {}).items():
        yield from _facts(document, field, f"{place}.{name}")
    if isinstance(values := schema.get("additionalProperties"), dict):
        yield from _facts(document, values, f"{place}.*")
    if "items" in schema:
        yield from _facts(document, schema["items"], f"{place}[]")
    if schema.get("type") not in (None, "null", "object", "array"):
        yield from (f"{place}: {each}" for each in schema.get("enum", [schema["type"]]))


if __name__ == "__main__":
    everything = released() | facts(create_app(Settings()).openapi())
    RELEASED.write_text("".join(f"{fact}\n" for fact in sorted(everything)))
