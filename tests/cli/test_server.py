import socket

import pytest

from app.cli.server import bind, listen, require_protection, url_of
from app.domain.errors import Invalid
from app.runtime.settings import Settings


@pytest.mark.parametrize("address", ["0.0.0.0", "::"])
def test_beyond_loopback_takes_a_key_or_leave_to_do_without(address):
    with pytest.raises(Invalid, match=f"Refusing to listen on {address}"):
        require_protection(address, Settings())
    for settings in Settings(api_key="k"), Settings(read_key="k"), Settings(allow_anonymous=True):
        require_protection(address, settings)


def test_a_name_for_loopback_needs_no_key():
    with bind("localhost", 0, Settings()) as listener:
        assert url_of(listener).startswith("http://127.0.0.1:")


def test_a_host_that_is_no_name_is_refused():
    with pytest.raises(Invalid, match="is no address"):
        bind("127..0.1", 0, Settings())


def test_a_port_is_taken_while_its_server_is_still_starting():
    with bind("127.0.0.1", 0, Settings()) as starting:
        with pytest.raises(Invalid, match="choose another with --port"):
            bind(*starting.getsockname(), Settings())
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(starting.getsockname())


def test_a_port_is_free_again_while_its_last_connections_are_closing():
    with listen(bind("127.0.0.1", 0, Settings())) as first:
        address = first.getsockname()
        with socket.create_connection(address):
            first.accept()[0].close()
    with listen(bind(*address, Settings())) as second:
        assert second.getsockname() == address
