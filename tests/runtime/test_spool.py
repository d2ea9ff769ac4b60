import queue
import tempfile
from pathlib import Path

import pytest

from app.domain.errors import Unavailable
from app.runtime import spool
from app.runtime.spool import Spool
from tests.processes import wait_for


def test_a_reader_who_keeps_up_gets_each_chunk_at_once_and_more_than_the_limit(monkeypatch):
    monkeypatch.setattr(spool, "MAX_BYTES", 4)
    source = queue.SimpleQueue()
    with Spool(chunk for chunk in iter(source.get, None)) as pieces:
        for chunk in b"abc", b"defg", b"h":
            source.put(chunk)
            assert next(pieces) == chunk
        source.put(None)
        assert list(pieces) == []


def test_the_source_is_closed_when_the_reader_falls_too_far_behind(monkeypatch):
    def endless():
        try:
            while True:
                yield b"row\n"
        finally:
            closed.append(True)

    monkeypatch.setattr(spool, "MAX_BYTES", 1000)
    closed = []
    with Spool(endless()) as pieces, pytest.raises(Unavailable, match=r"1,000 bytes.*spectrec export FILE"):
        wait_for(lambda: closed, 30)
        next(pieces)


def test_a_source_that_fails_does_not_pass_for_a_whole_file():
    def cut_short():
        yield b"header\n"
        raise Unavailable("The database is away.")

    with Spool(cut_short()) as pieces, pytest.raises(Unavailable, match="away"):
        list(pieces)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="a full disk is not tested: there is no /dev/full")
def test_a_full_temporary_folder_is_named(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: Path("/dev/full").open("r+b"))  # noqa: SIM115
    with (
        Spool(chunk for chunk in [b"row\n"]) as pieces,
        pytest.raises(Unavailable, match=r"No space.*TMPDIR"),
    ):
        next(pieces)
