"""The client as an application's editor, mocks and imports meet it."""

import importlib
import tomllib
from unittest.mock import create_autospec

import anyio
import pytest

import app.client
import spectrec
from client.generate import generated_files
from spectrec import AsyncClient, Client
from tests.docs.markdown import ROOT


def test_the_generated_files_are_up_to_date():
    for path, code in generated_files().items():
        assert path.read_text() == code, "run make client"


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


def test_the_client_and_the_server_are_released_under_one_version():
    server, client = (
        tomllib.loads((folder / "pyproject.toml").read_text()) for folder in (ROOT, ROOT / "client")
    )
    assert server["project"]["version"] == client["project"]["version"]
