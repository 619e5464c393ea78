"""Who is let in: a key, and no other site's page."""

import hmac
import ipaddress
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from stressasr.server.errors import Refusal

_OPEN_PATHS = ("/", "/docs", "/health", "/openapi.json")  # and the page's files; they hold nothing of anyone's
_OPEN_FOLDER = "/static/"


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach all the addresses of a name."""
    try:
        addresses = {str(found[4][0]).partition("%")[0] for found in socket.getaddrinfo(host, None)}
    except (OSError, UnicodeError):
        return False
    return all(ipaddress.ip_address(address).is_loopback for address in addresses)


@dataclass(frozen=True)
class Access:
    key: str | None = field(default=None, repr=False)
    origins: Sequence[str] = ()  # of the other sites whose pages may call, or that a proxy serves us as

    def check(self, request: HTTPConnection) -> None:
        host = request.headers.get("host", "").lower()
        origin = request.headers.get("origin")
        if origin is not None and origin not in self.origins and origin.lower().partition("://")[2] != host:
            raise Refusal("another site's page may not use this server; --allow-origin lets one in", 403)
        if self.key is None and host and not self._is_our_name(host):
            raise Refusal("without an API key, this server answers only to its own names; see --allow-origin", 403)
        path = request.scope["path"]
        is_open = request.scope["type"] == "http" and (path in _OPEN_PATHS or path.startswith(_OPEN_FOLDER))
        if self.key is not None and not is_open and not hmac.compare_digest(_key_in(request), self.key.encode()):
            raise Refusal("the API key is missing or wrong; send it as `Authorization: Bearer KEY`", 401)

    def _is_our_name(self, host: str) -> bool:
        """Any site can point a name of its own at this machine, and its pages then count as ours."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        is_local = "." not in name or name.endswith((".localhost", ".local", ".internal"))
        is_address = name.replace(".", "").isdecimal() or ":" in name
        return is_local or is_address or name in {urlsplit(origin).hostname for origin in self.origins}


def _key_in(request: HTTPConnection) -> bytes:
    """A browser cannot give a WebSocket a header, so that may have it in its address."""
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return key.strip().encode("latin-1")
    return request.query_params.get("key", "").encode(errors="replace") if request.scope["type"] == "websocket" else b""
