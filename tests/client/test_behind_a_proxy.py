"""A proxy that passes a write on, and then answers that it could not."""

import io

import httpx
import pytest

from spectrec import Client, Unavailable
from tests.api.caller import calling


@pytest.fixture
def api(database_url):
    with calling(database_url) as api:
        yield api


@pytest.fixture
def client(api, monkeypatch):
    def fail_after_passing_on(request):
        api.request(request.method, request.url.raw_path.decode(), content=request.read()).raise_for_status()
        return httpx.Response(503, text="Service Unavailable")

    monkeypatch.setattr("spectrec.transport._FIRST_PAUSE", 0)
    with Client("http://localhost", transport=httpx.MockTransport(fail_after_passing_on)) as client:
        yield client


@pytest.mark.parametrize(
    "write",
    [
        lambda client: client.track("ann", "a", "purchase", 2),
        lambda client: client.write_events([{"user_id": "ann", "item_id": "a", "type": "purchase"}] * 2),
        lambda client: client.track("ann", "a", "purchase", 2, timestamp="2024-05-31"),
        lambda client: client.import_events(io.BytesIO(b"user_id,item_id,value\nann,a,2\n")),
    ],
    ids=["one event", "a batch", "a dated event", "a file"],
)
def test_a_purchase_is_stored_once(api, client, write):
    with pytest.raises(Unavailable):
        write(client)
    assert [event["value"] for event in api.read("/v1/events")["events"]] == [2]
