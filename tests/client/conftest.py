"""Tests are written once, as calls that wait, and run against both clients."""

import inspect
from contextlib import ExitStack

import pytest
from anyio.from_thread import start_blocking_portal

from spectrec import AsyncClient, Client


class Awaiting:
    """An `AsyncClient` on an event loop in another thread."""

    def __init__(self, client, portal):
        self._client, self._portal = client, portal

    def __getattr__(self, name):
        def call(*arguments, **keywords):
            started = getattr(self._client, name)(*arguments, **keywords)
            return (
                self._entries(started) if inspect.isasyncgen(started) else self._portal.call(lambda: started)
            )

        return call

    def _entries(self, entries):
        while (entry := self._portal.call(anext, entries, None)) is not None:
            yield entry


@pytest.fixture(params=["sync", "async"])
def connect(request):
    """Makes a client of each kind in turn, from the constructor's arguments."""
    with ExitStack() as cleanup:

        def make(*arguments, **keywords):
            if request.param == "sync":
                return cleanup.enter_context(Client(*arguments, trust_env=False, **keywords))
            portal = cleanup.enter_context(start_blocking_portal())
            client = AsyncClient(*arguments, trust_env=False, **keywords)
            return Awaiting(cleanup.enter_context(portal.wrap_async_context_manager(client)), portal)

        yield make
