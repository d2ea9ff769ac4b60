"""Generated requests, valid and not: none earns a 500 or an answer that the OpenAPI document lacks."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from app.store import Store
from tests.processes import serving
from tests.store.writing import track
from tests.tastes import fit_here, two_camps, write

LONG = bool(os.environ.get("SPECTREC_LONG_TESTS"))
MODEL_TAGS = "Lists", "Predictions", "Models", "Status"
CHECKS = (
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "not_a_server_error",
    "unsupported_method",
)


def generate_requests(server, folder, *flags):
    options = {
        "--header": "X-API-Key: key",
        "--checks": ",".join(CHECKS),
        "--phases": "examples,coverage,fuzzing" if LONG else "examples,fuzzing",
        "--max-examples": "50" if LONG else "10",
        "--seed": "1",
        "--generation-database": "none",
        "--suppress-health-check": "all",
        "--request-timeout": "120",
    }
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json", *flags]
    command += [f"{name}={value}" for name, value in options.items()]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert not server.events("request failed")


@pytest.mark.parametrize("database_url", ["sqlite", "postgres"] if LONG else ["sqlite"], indirect=True)
def test_no_request_earns_an_answer_outside_the_document(tmp_path, database_url):
    with serving(tmp_path, "--no-worker", database_url=database_url, api_key="key") as server:
        with Store.open(database_url) as store:
            write(store, [*two_camps(), {"user_id": "ann", "item_id": "dune", "rating": 4}])
            track(store, ("ann", "dune"), ("visitor-8f3a", "alien"))
            fit_here(store)
        server.wait_for_model()
        generate_requests(server, tmp_path)
        assert len(server.events("request", status=422)) > 20
        assert server.events("request", route="/v1/ratings", method="POST", status=200)
        assert "spectrec_events_written_total 0.0" not in server.http.get("/metrics").text


def test_nor_does_any_that_reads_a_model_of_events_alone(tmp_path, sqlite_store):
    track(sqlite_store, *((each["user_id"], each["item_id"]) for each in two_camps()), ("ann", "dune"))
    fit_here(sqlite_store)
    with serving(tmp_path, "--no-worker", api_key="key") as server:
        server.wait_for_model()
        generate_requests(server, tmp_path, *(f"--include-tag={tag}" for tag in MODEL_TAGS))
        assert server.events("request", status=409)
