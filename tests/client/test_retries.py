"""What a real server does not do on demand, played by a transport."""

import io
import json
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import anyio
import httpx
import pytest

from spectrec import FitFailed, FitTimeout, ServiceError, Unavailable, Unreachable, calls, results

WRITTEN = {"accepted": 1, "outdated": 0}


def answer(body):
    return httpx.Response(200, json=body)


def busy(retry_after="2"):
    headers = {"Retry-After": retry_after, "Content-Type": "application/problem+json", "X-Request-ID": "1"}
    return httpx.Response(503, headers=headers, json={"detail": "The database is busy."})


def fit(status):
    record = dict.fromkeys(results.Fit.model_fields) | {
        "id": 1,
        "progress": 0,
        "automatic": False,
        "attempts": 1,
    }
    return answer(record | {"status": status, "error": "It diverged.", "created_at": "2024-01-01T00:00:00Z"})


class CutOff(httpx.SyncByteStream, httpx.AsyncByteStream):
    def __iter__(self):
        yield b"the first half of a file"
        raise httpx.ReadError("reset")

    async def __aiter__(self):
        for part in self:
            yield part


@pytest.fixture
def pauses(monkeypatch):
    taken = []

    async def pause(seconds):
        taken.append(seconds)

    monkeypatch.setattr(time, "sleep", taken.append)
    monkeypatch.setattr(anyio, "sleep", pause)
    return taken


@pytest.fixture
def sent():
    return []


@pytest.fixture
def facing(connect, pauses, sent):
    """Makes a client whose requests meet these outcomes, one each."""

    def make(*outcomes, **options):
        def handle(request):
            sent.append(request)
            if isinstance(outcome := outcomes[len(sent) - 1], Exception):
                outcome.request = request
                raise outcome
            return httpx.Response(outcome) if isinstance(outcome, int) else outcome

        return connect("http://spectrec.test/under/here", transport=httpx.MockTransport(handle), **options)

    return make


def test_a_refused_write_is_sent_again_after_the_time_asked_for(facing, pauses):
    assert facing(busy("2"), busy("7"), answer(WRITTEN)).rate("u", "i", 1).accepted == 1
    assert pauses == [2, 7]


def test_retry_after_may_be_a_date(facing, pauses):
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=55), usegmt=True)
    facing(busy(later), answer(WRITTEN)).rate("u", "i", 1)
    assert 10 < pauses[0] <= 55


def test_retries_end_with_the_services_explanation(facing, sent):
    with pytest.raises(Unavailable, match="The database is busy"):
        facing(*[busy()] * 9, retries=2).stats()
    assert len(sent) == 3


def test_a_very_long_wait_is_left_to_the_caller(facing, pauses):
    with pytest.raises(Unavailable) as refused:
        facing(busy("3600")).stats()
    assert (refused.value.retry_after, pauses) == (3600, [])


@pytest.mark.parametrize("loss", [httpx.ReadTimeout("slow"), httpx.RemoteProtocolError("closed"), 502])
def test_a_lost_answer_repeats_a_read_but_never_a_write(facing, sent, loss):
    predictions = answer({"model_version": 1, "predictions": []})
    client = facing(loss, predictions, loss)
    assert client.predict_pairs([("u", "i")]) == []
    with pytest.raises((Unreachable, ServiceError)):
        client.rate("u", "i", 1)
    assert len(sent) == 3


def test_a_write_that_never_left_is_sent_again_with_growing_pauses(facing, pauses):
    facing(*[httpx.ConnectError("refused")] * 3, answer(WRITTEN)).rate("u", "i", 1)
    assert pauses == sorted(pauses) and len(pauses) == 3


def test_a_service_that_is_down_is_named_and_is_not_ready(facing):
    client = facing(*[httpx.ConnectError("refused")] * 2, busy(), retries=0)
    with pytest.raises(Unreachable, match=r"spectrec\.test \(refused\)"):
        client.stats()
    assert not client.is_alive() and not client.is_ready()


@pytest.mark.parametrize("status", [200, 302, 500])
def test_a_page_from_something_else_is_quoted(facing, status):
    with pytest.raises(ServiceError, match="not Spectrec's; it says: <h1>Sign in</h1>"):
        facing(httpx.Response(status, text="<h1>Sign in</h1>")).stats()


def test_an_upload_starts_again_from_where_it_began(facing, sent):
    file = io.BytesIO(b"skipped|u,i,1")
    file.seek(8)
    with pytest.raises(Unavailable):
        facing(busy(), busy(), retries=1).import_ratings(file)
    assert [request.content for request in sent] == [b"u,i,1", b"u,i,1"]


def test_a_download_that_is_cut_off_starts_again_or_leaves_the_earlier_file(facing, tmp_path):
    cut = [httpx.Response(200, stream=CutOff()) for _ in range(3)]
    client = facing(cut[0], httpx.Response(200, text="whole"), *cut[1:], retries=1)
    client.export_ratings(tmp_path / "ratings.csv")
    with pytest.raises(Unreachable):
        client.export_ratings(tmp_path / "ratings.csv")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["whole"]


def test_batches_are_bounded_in_bytes_too(facing, sent, monkeypatch):
    monkeypatch.setattr(calls, "BATCH_BYTES", 250)
    facing(*[answer({"accepted": 0}) for _ in range(3)]).write_items(
        {"item_id": n, "title": "x" * 90} for n in range(5)
    )
    assert [[item["item_id"] for item in json.loads(request.content)] for request in sent] == [
        [0, 1],
        [2, 3],
        [4],
    ]


def test_pages_are_fetched_only_as_they_are_needed(facing, sent):
    item = {"item_id": "a", "title": None, "categories": [], "hidden": False, "description": None}
    item |= {"attributes": {}, "added_later": 1}
    entries = facing(
        answer({"items": [item], "next_cursor": "c"}), answer({"items": [], "next_cursor": None})
    ).items()
    assert (next(entries).added_later, len(sent)) == (1, 1)
    assert (list(entries), sent[1].url) == ([], "http://spectrec.test/under/here/v1/items?cursor=c")


@pytest.mark.parametrize("id", ["..", ".", "", None])
def test_an_id_that_would_lead_to_another_route_is_not_sent(facing, sent, id):
    with pytest.raises(ValueError, match="not an id"):
        facing().delete_rating("ann", id)
    assert sent == []


@pytest.mark.parametrize("ending", ["failed", "rejected"])
def test_waiting_for_a_fit_raises_with_the_reason(facing, ending):
    with pytest.raises(FitFailed, match=f"{ending}. It diverged"):
        facing(fit("queued"), fit("running"), fit(ending)).wait_for_fit(1)


def test_waiting_for_a_fit_that_nobody_runs_times_out_with_a_hint(facing):
    with pytest.raises(FitTimeout, match="Check that a worker is running"):
        facing(fit("queued")).wait_for_fit(1, timeout=0)
