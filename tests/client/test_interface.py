"""The client as an application's editor, mocks and imports meet it."""

import importlib
import inspect
import tomllib
from unittest.mock import create_autospec

import anyio
import pytest

import app.client
import spectrec
from spectrec import AsyncClient, Client, results
from tests.docs.markdown import ROOT

METHODS = [name for name in dir(Client) if not name.startswith("_") and name != "close"]


def test_both_clients_have_the_same_methods_and_arguments():
    assert {name for name in dir(AsyncClient) if not name.startswith("_")} == {*METHODS, "aclose"}
    for name in METHODS:
        plain, awaited = getattr(Client, name), getattr(AsyncClient, name)
        assert inspect.signature(plain).parameters == inspect.signature(awaited).parameters, name
        assert inspect.iscoroutinefunction(awaited) == (name not in ("ratings", "events", "items")), name


def test_a_mock_of_the_client_checks_its_calls():
    client = create_autospec(Client, instance=True)
    client.rate("ann", "dune", 5)
    client.rate.assert_called_once_with(user_id="ann", item_id="dune", rating=5)
    with pytest.raises(TypeError, match="rating"):
        client.rate("ann", "dune")


def test_a_mock_of_the_async_client_is_awaited_and_iterated_over():
    client = create_autospec(AsyncClient, instance=True)
    client.is_ready.return_value = True
    client.items.return_value.__aiter__.return_value = ["dune"]

    async def use():
        return await client.is_ready(), [item async for item in client.items(q="du")]

    assert anyio.run(use) == (True, ["dune"])


def test_the_earlier_import_path_gives_the_same_classes():
    assert app.client.__all__ == spectrec.__all__
    assert all(getattr(app.client, name) is getattr(spectrec, name) for name in spectrec.__all__)
    for name in "errors", "inputs", "results":
        assert importlib.import_module(f"app.client.{name}") is getattr(spectrec, name)


def test_fields_that_an_older_service_does_not_send_have_defaults():
    assert results.Stats.model_construct().notes == results.Imported.model_construct().notes == []
    assert results.Model.model_construct().fallback is None


def test_the_client_and_the_server_are_released_under_one_version():
    server, client = (
        tomllib.loads((folder / "pyproject.toml").read_text()) for folder in (ROOT, ROOT / "client")
    )
    assert server["project"]["version"] == client["project"]["version"]
