"""Writes the parts of the client that follow from other code: `make client`.

`client.py` comes from `async_client.py`, `options.py` from the service's own options of lists and imports,
and `results.py` from the answers in its OpenAPI document.
"""

import json
import keyword
import re
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Iterator, Mapping
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

import unasync

from app.api.application import create_app
from app.data.import_options import EventImportOptions, ItemImportOptions, RatingImportOptions
from app.runtime.settings import Settings
from app.serving.lists.options import FilterOptions, RankingOptions

PACKAGE = Path(__file__).parent / "spectrec"
SYNC_NAMES = {"AsyncClient": "Client", "anyio": "time", "aclosing": "closing"}
SYNC_NAMES |= {f"a{name}": name for name in ("close", "read", "read_chunks", "save_body")}
PYTHON_TYPES = {"boolean": "bool", "integer": "int", "number": "float", "string": "str", "null": "None"}
PYTHON_TYPES |= {"date": "datetime.date", "date-time": "datetime.datetime"}
# The client's predictions all say which model made them.
RESULT_NAMES = {"SinglePrediction": "Prediction", "Prediction": "PairPrediction"}
RESULT_BASE = '''"""The service's answers. Generated from its OpenAPI document by `make client`."""
import datetime
from typing import Any
from pydantic import BaseModel, ConfigDict, Field
class Result(BaseModel):
    """Base of all answers. It keeps the fields that a newer service adds."""
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)'''

Schema = Mapping[str, Any]


def sync_client() -> str:
    with tempfile.TemporaryDirectory() as folder:
        source = PACKAGE / "async_client.py"
        unasync.unasync_files([str(source)], [unasync.Rule(str(PACKAGE), folder, SYNC_NAMES)])
        code = Path(folder, source.name).read_text().split('"""', 2)[2]
    return f'"""The sync client. Generated from `async_client.py` by `make client`."""{code}'


def options() -> str:
    lines = [
        '"""The options of lists and imports. Generated from the service\'s own by `make client`."""',
        "from collections.abc import Iterable",
        "from typing import Literal, TypedDict",
        "class Filters(TypedDict, total=False):",
    ]
    for place, (name, schema) in enumerate(RankingOptions.model_json_schema()["properties"].items()):
        if place == len(FilterOptions.model_fields):
            lines.append("class RankingOptions(Filters, total=False):")
        lines += f"    {name}: {_python_type(schema)}", *_docstring(schema)
    for model in RatingImportOptions, EventImportOptions, ItemImportOptions:
        lines.append(f"class {model.__name__}(TypedDict, total=False):")
        for name, schema in model.model_json_schema()["properties"].items():
            may_be_a_number = name == "user" or name.endswith("_column")
            kind = _python_type(schema).removesuffix(" | None") + " | int" * may_be_a_number
            lines += f"    {name}: {kind}", *_docstring(schema)
    return "\n".join(lines)


def results() -> str:
    document = create_app(Settings.model_construct()).openapi()
    schemas, lines = document["components"]["schemas"], [RESULT_BASE]
    answers = _references(
        [each["responses"] for path in document["paths"].values() for each in path.values()]
    )
    for name in answers:  # the list grows by what its entries hold
        answers += [each for each in _references(schemas[name]) if each not in answers]
    for name in TopologicalSorter({name: _references(schemas[name]) for name in answers}).static_order():
        lines += f"class {RESULT_NAMES.get(name, name)}(Result):", *_docstring(schemas[name])
        for field, schema in schemas[name]["properties"].items():
            default = schema.get("default", {"array": [], "object": {}}.get(schema.get("type")))
            assignment = "" if field in schemas[name].get("required", ()) else f" = {default!r}"
            if keyword.iskeyword(field):
                field, assignment = f"{field}_", f" = Field({default!r}, alias={field!r})"
            lines += f"    {field}: {_python_type(schema, is_answer=True)}{assignment}", *_docstring(schema)
    return "\n".join(lines)


def _references(node: object) -> list[str]:
    return sorted(set(re.findall(r'"#/components/schemas/(\w+)"', json.dumps(node))))


def _docstring(schema: Schema) -> Iterator[str]:
    if "description" in schema:
        yield from (f"    {line}" for line in textwrap.wrap(f'"""{schema["description"]}"""', 100))


def _python_type(schema: Schema, is_answer: bool = False) -> str:
    """An answer's choices are any text, since a newer service may have more. An option may be one or many."""
    if "$ref" in schema:
        return RESULT_NAMES.get(name := _references(schema)[0], name)
    if "enum" in schema and not is_answer:
        return f"Literal{schema['enum']}"
    if "anyOf" in schema:
        return " | ".join(dict.fromkeys(_python_type(each, is_answer) for each in schema["anyOf"]))
    if schema.get("type") == "array":
        form = "list[{0}]" if is_answer else "{0} | Iterable[{0}]"
        return form.format(_python_type(schema["items"], is_answer))
    if schema.get("type") == "object":
        values = schema.get("additionalProperties")
        return f"dict[str, {_python_type(values, is_answer) if isinstance(values, dict) else 'Any'}]"
    return PYTHON_TYPES.get(schema.get("format", schema.get("type")), "Any")


def generated_files() -> dict[Path, str]:
    sources = {"client.py": sync_client(), "options.py": options(), "results.py": results()}
    files = {PACKAGE / name: code for name, code in sources.items()}
    for path in files:
        for step in ["check", "--select=I", "--fix", "--quiet"], ["format"]:
            ruff = [sys.executable, "-m", "ruff", *step, "--stdin-filename", str(path)]
            files[path] = subprocess.check_output(ruff, input=files[path], text=True)
    return files


if __name__ == "__main__":
    for path, code in generated_files().items():
        path.write_text(code)
