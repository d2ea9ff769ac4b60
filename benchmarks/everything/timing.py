"""Times everything on one shop in one database."""

import asyncio
import json
import secrets
import subprocess
from collections.abc import AsyncIterator, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from app.demo.results import store_with_results
from app.domain.values import now
from app.store import Store
from benchmarks.everything import commands, methods, routes
from benchmarks.everything.rounds import Round
from benchmarks.report import timed
from spectrec import AsyncClient, Client, user_token
from tests.processes import Process, Server, run, serving

BROWSER_ROUND = Path(__file__).with_name("browser_client.js")
API_KEY, PUBLIC_KEY, TOKEN_SECRET = (secrets.token_hex() for _ in range(3))


class Work(NamedTuple):
    way: str
    name: str
    grows: bool


Timings = Iterator[tuple[Work, float]]


def time_everything(folder: Path, url: str, rounds: int) -> Timings:
    """Yield the seconds of each piece of work, once for every round. A command runs only once."""
    yield from _time_commands(folder, url, commands.SETTING_UP)
    _add_results(url)
    yield from _time_starts(folder, url)
    keys = {"api_key": API_KEY, "public_key": PUBLIC_KEY, "token_secret": TOKEN_SECRET}
    with serving(folder, "--no-worker", database_url=url, **keys) as server:
        # The notes in its answer are cached, so the quickest of several calls would hide their cost.
        yield Work("HTTP", "GET /v1/stats, the first", False), timed(partial(server.get, "/v1/stats"))[1]
        for number in range(0, 4 * rounds, 4):
            yield from _time_requests(server, Round.at(folder, number))
            yield from _time_client(server.url, methods.calls(Round.at(folder, number + 1)))
            yield from _time_async_client(server.url, methods.calls(Round.at(folder, number + 2)))
            yield from _time_browser_client(server.url, Round.at(folder, number + 3))
        with Process(folder, "worker", database_url=url, auto_refit=False):
            server.fit()  # after those that the rounds have queued
            yield from _time_client(server.url, methods.calls_with_a_worker())
            yield from _time_async_client(server.url, methods.calls_with_a_worker())
            yield from _time_commands(folder, url, commands.ON_THE_DATABASE)
    if url.startswith("sqlite"):
        yield from _time_commands(folder, url, commands.ON_FILES)


def _time_starts(folder: Path, url: str) -> Timings:
    for line, event in commands.STARTING.items():
        with Process(folder, *line.split(), database_url=url, auto_refit=False) as process:
            yield Work("Command", line, False), timed(partial(process.wait_for_event, event))[1]
            process.stop()


def _add_results(url: str) -> None:
    """Make some of the views clicks on rows, and have an experiment running."""
    with Store.open(url) as store:
        for batch in list(store.events.export()):
            store_with_results(store, replace(batch, event_ids=()), now())


def _time_commands(folder: Path, url: str, lines: Mapping[str, bool]) -> Timings:
    for line, grows in lines.items():
        ended, seconds = timed(partial(run, folder, *line.split(), database_url=url))
        if ended.returncode:
            raise SystemExit(f"`spectrec {line}` failed: {ended.stderr or ended.stdout}")
        yield Work("Command", line, grows), seconds


def _time_requests(server: Server, it: Round) -> Timings:
    for route, query, body, grows, names in routes.requests(it):
        method, target = f"{route}?{query}".rstrip("?&").split()
        url = target.format_map(it._asdict() | {"id": 1, "version": 1} | names)
        sent = {"content": (it.folder / body).read_bytes()} if isinstance(body, str) else {"json": body}
        answer, seconds = timed(partial(server.http.request, method, url, **sent))
        if not answer.is_success:
            raise SystemExit(f"{method} {url} failed: {answer.text}")
        shown = target.replace("{item}", "{bestseller}") if it.bestseller in names.values() else target
        yield Work("HTTP", f"{method} {shown}", grows), seconds


def _time_client(url: str, calls: Iterator[methods.Call]) -> Timings:
    def finish(call: methods.Call) -> object:
        result = getattr(client, call.method)(*call.arguments, **call.options)
        return list(result) if isinstance(result, Iterator) else result

    with Client(url, api_key=API_KEY) as client:
        for call in calls:
            yield Work("Client", call.method, call.grows), timed(partial(finish, call))[1]


def _time_async_client(url: str, calls: Iterator[methods.Call]) -> Timings:
    async def finish(call: methods.Call) -> object:
        result = getattr(client, call.method)(*call.arguments, **call.options)
        return [each async for each in result] if isinstance(result, AsyncIterator) else await result

    with asyncio.Runner() as runner:
        client = AsyncClient(url, api_key=API_KEY)
        for call in calls:
            yield Work("AsyncClient", call.method, call.grows), timed(partial(runner.run, finish(call)))[1]
        runner.run(client.aclose())


def _time_browser_client(url: str, it: Round) -> Timings:
    ids = json.dumps(it._asdict() | {"token": user_token(it.user, TOKEN_SECRET)}, default=str)
    printed = subprocess.check_output(["node", BROWSER_ROUND, url, PUBLIC_KEY, ids])
    for name, seconds in json.loads(printed).items():
        yield Work("JavaScript", name, False), seconds
