"""Serves the live page. It has only what the monitor hands it, and no way to the board."""

import gzip
import json
import logging
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from threading import Thread
from time import monotonic, time
from typing import Any
from zlib import crc32

from waitress import wasyncore
from waitress.server import create_server

from evencell_sim.errors import InputError
from evencell_tools.views.browser import chart_json, plotly_file
from evencell_tools.views.page import static_text
from evencell_tools.watch.address import Address
from evencell_tools.watch.history import SPANS_S, History

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_TYPES |= {"json": "application/json", "txt": "text/plain"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; connect-src 'self'; "
    "img-src data:; frame-ancestors 'none'"
)
_CHART_S = 2.0  # a chart is made no more often, however many ask for it
_SERVER: dict[str, Any] = {
    "connection_limit": 200,  # a browser opens six
    "channel_timeout": 20,  # after so many silent seconds, a client's place is given up
    "cleanup_interval": 5,
    "max_request_body_size": 4096,  # no request of ours has one
    "max_request_header_size": 16384,
    "outbuf_overflow": 8_000_000,  # past our largest answer, so that none is copied to the disk
    "outbuf_high_watermark": 2**30,  # a thread never waits for a client; see `_Channel`
    "ident": "evencell",
}


class _Body:
    def __init__(self, kind: str, data: bytes) -> None:
        self.kind, self.data, self.made_s = kind, data, monotonic()
        self.tag = f'W/"{crc32(data):08x}"'

    @cached_property
    def zipped(self) -> bytes:
        return gzip.compress(self.data, compresslevel=3)


class Site:
    """A WSGI application."""

    def __init__(
        self, address: Address, state: Callable[[], dict[str, Any]], history: History
    ) -> None:
        self._address, self._state, self._history = address, state, history
        self._files = {
            f"/{name}": _Body(name.partition(".")[2], static_text(name).encode())
            for name in ("page.css", "live.css", "charts.js", "live.js")
        }
        self._files["/"] = _Body("html", static_text("live.html").encode())
        library = plotly_file()
        self._files["/plotly.js"] = _Body("js", library.read_bytes() if library else b"")
        self._charts: dict[str, _Body] = {}

    def __call__(self, request: dict[str, Any], respond: Callable[..., Any]) -> Iterable[bytes]:
        status, body = self._answer(request)
        data, headers = body.data, {"Vary": "Accept-Encoding", "Allow": "GET, HEAD"}
        if status == "200 OK":
            headers["ETag"] = body.tag
            if request.get("HTTP_IF_NONE_MATCH") == body.tag:
                status, data = "304 Not Modified", b""
            elif "gzip" in request.get("HTTP_ACCEPT_ENCODING", ""):
                data, headers["Content-Encoding"] = body.zipped, "gzip"
        headers |= {
            "Content-Type": f"{_TYPES[body.kind]}; charset=utf-8",
            "Content-Length": str(len(data)),
            "Cache-Control": "no-cache",
            "Content-Security-Policy": _POLICY,
            "X-Content-Type-Options": "nosniff",
        }
        respond(status, list(headers.items()))
        return [] if request["REQUEST_METHOD"] == "HEAD" else [data]

    def _answer(self, request: dict[str, Any]) -> tuple[str, _Body]:
        path = request["PATH_INFO"]
        if not self._address.is_ours(request.get("HTTP_HOST", "")):
            words = b"That name is not this monitor's. If it should be, give it with --web-name.\n"
            return "403 Forbidden", _Body("txt", words)
        if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return "405 Method Not Allowed", _Body("txt", b"This page cannot change anything.\n")
        if path == "/state.json":
            return "200 OK", _Body("json", json.dumps(self._state()).encode())
        if path in [f"/{span}.json" for span in SPANS_S]:
            return "200 OK", self._chart(path[1:].removesuffix(".json"))
        if path in self._files:
            return "200 OK", self._files[path]
        return "404 Not Found", _Body("txt", b"There is no such page.\n")

    def _chart(self, span: str) -> _Body:
        if span not in self._charts or monotonic() - self._charts[span].made_s > _CHART_S:
            chart = self._history.chart(span, time())
            self._charts[span] = _Body("json", (chart_json(chart) if chart else "null").encode())
        return self._charts[span]


def _listener(address: Address) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        return socket.create_server((address.host, address.port), family=family)
    except (OSError, UnicodeError) as error:
        why = (getattr(error, "strerror", "") or str(error)).partition(" (while")[0]
        raise InputError(f"--web: cannot listen on {address.host}:{address.port}: {why}") from None


@contextmanager
def serving(site: Site, address: Address) -> Iterator[str]:
    """Yields the page's URL."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    listener, channels = _listener(address), dict[int, Any]()
    server: Any = create_server(site, map=channels, sockets=[listener], **_SERVER)

    class _Channel(server.channel_class):  # type: ignore[misc]
        """A client that sends requests ahead of reading the answers gets one, and must ask again."""

        def service(self) -> None:
            if self.requests[1:]:
                del self.requests[1:]
                self.requests[0].headers["CONNECTION"] = "close"
            super().service()

    server.channel_class = _Channel
    thread = Thread(target=server.run, daemon=True)
    thread.start()
    try:
        yield address.url(listener.getsockname()[1])
    finally:
        server.task_dispatcher.shutdown()
        server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
        thread.join()
