import asyncio
from unittest.mock import Mock, call

from app.cli.http_protocol import JoiningTransport


def sent_after(*steps):
    """What reaches the socket, where a step is bytes to write, "turn" or "close"."""
    socket = Mock(is_closing=lambda: False)

    async def run():
        transport = JoiningTransport(socket, asyncio.get_running_loop())
        for step in steps:
            if isinstance(step, bytes):
                transport.write(step)
            elif step == "turn":
                await asyncio.sleep(0)
            else:
                transport.close()
        return list(socket.mock_calls)

    return asyncio.run(run())


def test_a_head_and_its_body_are_one_write():
    assert sent_after(b"head", b"body", "turn") == [call.write(b"headbody")]


def test_a_head_alone_waits_no_longer_than_a_turn_or_the_close():
    assert sent_after(b"head", "turn") == [call.write(b"head")]
    assert sent_after(b"head", "close", "turn") == [call.write(b"head"), call.close()]
