"""Whatever a user can call is timed by `benchmarks.everything`."""

import inspect
import re
from pathlib import Path

import pytest

from app.api.application import create_app
from app.cli.main import COMMANDS
from app.runtime.settings import Settings
from benchmarks.everything import commands, methods, routes, timing
from benchmarks.everything.rounds import Round
from spectrec import AsyncClient, Client

ROUND = Round.at(Path(), 0)


def test_every_route_is_timed():
    served = create_app(Settings(_env_file=None)).routes
    expected = {f"{method} {route.path_format}" for route in served for method in route.methods - {"HEAD"}}
    assert {request.route for request in routes.requests(ROUND)} == expected


@pytest.mark.parametrize("client", [Client, AsyncClient])
def test_every_method_of_a_client_is_timed(client):
    expected = {name for name, _ in inspect.getmembers(client, inspect.isfunction) if name[0] != "_"}
    calls = [*methods.calls(ROUND), *methods.calls_with_a_worker()]
    assert {call.method for call in calls} == expected - {"close", "aclose"}
    for call in calls:  # raises if a method has changed under the benchmark
        inspect.signature(getattr(client, call.method)).bind(client, *call.arguments, **call.options)


def test_every_method_of_the_javascript_client_is_timed():
    source = (Path(__file__).parents[2] / "app/dashboard/static/client/spectrec.js").read_text()
    of_class = source.partition("export class")[2].partition("\n}")[0]
    expected = set(re.findall(r"^  (?:async )?(\w+)\(", of_class, re.MULTILINE)) - {"constructor"}
    assert set(re.findall(r"\bclient\.(\w+)\(", timing.BROWSER_ROUND.read_text())) == expected


def test_every_command_is_timed():
    lines = [*commands.SETTING_UP, *commands.ON_THE_DATABASE, *commands.ON_FILES, *commands.STARTING]
    assert {line.split()[0] for line in lines} == set(COMMANDS)
