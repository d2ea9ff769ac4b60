"""uvicorn's quick HTTP parser, mended for clients that offer to switch protocols."""

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class HttpProtocol(HttpToolsProtocol):
    """Answers a request with an `Upgrade` header in HTTP/1.1, as if it had none.

    Java's HttpClient and `curl --http2` send `Upgrade: h2c`. The parser then stops at the end of the headers,
    and uvicorn would drop the body. So such a request is parsed again without that header.
    """

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while data:
            data = self._parse(data)

    def _parse(self, data: bytes) -> bytes:
        """Feed the parser, and return what must be fed to it again."""
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserError:
            self.logger.warning("Invalid HTTP request received.")
            self.send_400_response("Invalid HTTP request received.")
        except httptools.HttpParserUpgrade as upgrade:
            if self._should_upgrade():
                head, head_end = self._head_without_upgrade(), int(upgrade.args[0])
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn's own
                return head + data[head_end:]
        return b""

    def _should_upgrade(self) -> bool:
        """Have uvicorn leave the first parse unanswered. CONNECT stops the parser whatever its headers."""
        return self.parser.get_method() != b"CONNECT"

    def _head_without_upgrade(self) -> bytes:
        version = self.parser.get_http_version().encode()
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)]
        lines += (b"%s: %s" % header for header in self.headers if header[0] != b"upgrade")
        return b"\r\n".join([*lines, b"", b""])
