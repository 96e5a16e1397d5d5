"""Serves the page, its data and `/healthz`."""

import ipaddress
from collections.abc import Sequence
from http import HTTPStatus
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import msgspec

from nougat_worker.config.settings import split_address
from nougat_worker.console import answers
from nougat_worker.console.verdicts import grant
from nougat_worker.console.watch import Watch
from nougat_worker.errors import NougatError, UsageError
from nougat_worker.serving import Handler, Server

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_QUESTIONS = {"/data/overview": answers.overview, "/data/chart": answers.chart}
_LARGEST_BODY = 16_384
_LOCAL_USER = "console"
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class ConsoleServer(Server):
    def __init__(self, listen: str, *, takes_verdicts: bool = False, user_header: str | None = None) -> None:
        """Takes the address, or raises UsageError. It answers nothing until `start`."""
        super().__init__(*split_address(listen, "--listen"), _Handler, "--listen")
        self.is_loopback = _is_loopback(str(self.server_address[0]))
        self.takes_verdicts, self.user_header = takes_verdicts, user_header
        if takes_verdicts and not (self.is_loopback or user_header):
            self.server_close()
            raise UsageError(
                "On any address but loopback, --verdicts needs --user-header: the header in which a proxy that "
                "authenticates users names them, such as X-Forwarded-User."
            )
        self.watches: Sequence[Watch] = ()
        self.files = {
            f"/{path.relative_to(_STATIC).as_posix()}": (_TYPES[path.suffix], path.read_bytes())
            for path in _STATIC.rglob("*")
            if path.suffix in _TYPES
        }
        self.files["/"] = self.files.pop("/index.html")

    def start(self, watches: Sequence[Watch]) -> None:
        """Serves from threads of its own. `close` closes the watches too."""
        self.watches = watches
        for watch in watches:
            watch.takes_verdicts = self.takes_verdicts
        self.begin()

    def close(self) -> None:
        super().close()
        for watch in self.watches:
            watch.close()

    def accepts_host(self, header: str) -> bool:
        """A web site can point its own name at 127.0.0.1, but cannot change the name that the browser then sends."""
        if not self.is_loopback:
            return True
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        return name in ("localhost", self.host.lower()) or _is_loopback(name)


class _Handler(Handler):
    server: ConsoleServer
    fixed_headers = _HEADERS

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self.server.accepts_host(self.headers.get("Host", "")):
            self.say(HTTPStatus.FORBIDDEN, "On loopback the console answers only to localhost and loopback addresses.")
        elif path in self.server.files:
            self.send(HTTPStatus.OK, *self.server.files[path])
        elif path in _QUESTIONS:
            self._answer(path, query)
        elif path != "/healthz":
            self.say(HTTPStatus.NOT_FOUND, "Try / or /healthz.")
        elif all(watch.is_alive for watch in self.server.watches):
            self.say(HTTPStatus.OK, "ok")
        else:
            self.say(HTTPStatus.SERVICE_UNAVAILABLE, "a reader has stopped")

    def do_POST(self) -> None:
        server, length = self.server, self.headers.get("Content-Length", "")
        if not (length.isascii() and length.isdigit() and len(length) < 6 and int(length) <= _LARGEST_BODY):
            self.say(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"A request may have {_LARGEST_BODY:,} bytes.")
            return
        body = self.rfile.read(int(length))
        users = self.headers.get_all(server.user_header, []) if server.user_header else [_LOCAL_USER]
        if self.path != "/data/verdict" or not server.takes_verdicts:
            self.say(HTTPStatus.METHOD_NOT_ALLOWED, "The console is read-only. Start it with --verdicts to give them.")
        elif not (server.accepts_host(self.headers.get("Host", "")) and self._is_from_own_page()):
            self.say(HTTPStatus.FORBIDDEN, "Only the console's own page may give a verdict.")
        elif len(users) != 1 or not users[0].strip():
            self.say(HTTPStatus.FORBIDDEN, f"The proxy must name one user in {server.user_header}.")
        else:
            try:
                grant(server.watches, body, users[0].strip().encode("latin-1").decode(errors="replace"))
            except NougatError as error:
                self.say(
                    HTTPStatus.BAD_REQUEST if isinstance(error, UsageError) else HTTPStatus.BAD_GATEWAY, str(error)
                )
            else:
                self.say(HTTPStatus.OK, "ok")

    def _is_from_own_page(self) -> bool:
        """Browsers say so over HTTPS and on loopback. Elsewhere, the page's origin must be the host that was asked."""
        if self.headers.get_content_type() != "application/json":  # which no other site may send without leave
            return False
        if site := self.headers.get("Sec-Fetch-Site"):
            return site == "same-origin"
        return self.headers.get("Origin", "").partition("://")[2] == self.headers.get("Host")

    def _answer(self, path: str, query: str) -> None:
        # Another site could not read the answer, but could set the console scanning.
        if self.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
            self.say(HTTPStatus.FORBIDDEN, "Only the console's own page may ask for its data.")
            return
        try:
            answer = _QUESTIONS[path](self.server.watches, dict(parse_qsl(query, keep_blank_values=True)))
        except UsageError as error:
            self.say(HTTPStatus.BAD_REQUEST, str(error))
        else:
            self.send(HTTPStatus.OK, "application/json", msgspec.json.encode(answer))


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback
