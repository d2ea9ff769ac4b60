"""Writes the parts of the client that follow from other code: `make client`.

`client.py` comes from `async_client.py`, and `options.py` from the service's own list options.
"""

import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import unasync

from app.serving.lists.options import FilterOptions, RankingOptions

PACKAGE = Path(__file__).parent / "spectrec"
SYNC_NAMES = {"AsyncClient": "Client", "anyio": "time", "aclosing": "closing"}
SYNC_NAMES |= {f"a{name}": name for name in ("close", "read", "read_chunks", "save_body")}
PYTHON_TYPES = {"boolean": "bool", "integer": "int", "number": "float", "string": "str"}


def sync_client() -> str:
    with tempfile.TemporaryDirectory() as folder:
        source = PACKAGE / "async_client.py"
        unasync.unasync_files([str(source)], [unasync.Rule(str(PACKAGE), folder, SYNC_NAMES)])
        code = Path(folder, source.name).read_text().split('"""', 2)[2]
    return f'"""The sync client. Generated from `async_client.py` by `make client`."""{code}'


def list_options() -> str:
    lines = [
        '"""The options of lists. Generated from the service\'s own by `make client`."""',
        "from collections.abc import Iterable",
        "from typing import Literal, TypedDict",
        "class Filters(TypedDict, total=False):",
    ]
    for place, (name, schema) in enumerate(RankingOptions.model_json_schema()["properties"].items()):
        if place == len(FilterOptions.model_fields):
            lines.append("class RankingOptions(Filters, total=False):")
        lines.append(f"    {name}: {_python_type(schema)}")
        lines += (f"    {line}" for line in textwrap.wrap(f'"""{schema["description"]}"""', 100))
    return "\n".join(lines)


def _python_type(schema: Mapping[str, Any]) -> str:
    if "enum" in schema:
        return f"Literal{schema['enum']}"
    if "anyOf" in schema:
        return " | ".join(map(_python_type, schema["anyOf"]))
    if schema["type"] == "array":
        return "{0} | Iterable[{0}]".format(_python_type(schema["items"]))
    return PYTHON_TYPES[schema["type"]]


def generated_files() -> dict[Path, str]:
    files = {PACKAGE / "client.py": sync_client(), PACKAGE / "options.py": list_options()}
    for path in files:
        for step in ["check", "--select=I", "--fix", "--quiet"], ["format"]:
            ruff = [sys.executable, "-m", "ruff", *step, "--stdin-filename", str(path)]
            files[path] = subprocess.check_output(ruff, input=files[path], text=True)
    return files


if __name__ == "__main__":
    for path, code in generated_files().items():
        path.write_text(code)
