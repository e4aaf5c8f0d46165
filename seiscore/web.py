"""Asking a web service, with a deadline on every wait and a login that goes to no other host."""

import http.client
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from urllib import request
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urlsplit

from seiscore import __version__
from seiscore.errors import SeiscoreError

TIMEOUT_S = 120.0
_PART_BYTES = 1 << 18


class WebError(SeiscoreError):
    """A request that failed. `status` is 0 if no answer came."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True, slots=True)
class WebAddress:
    """A checked `http://` or `https://` address."""

    url: str
    """Without its login and its query."""
    query: str = ""
    login: tuple[str, str] | None = field(default=None, repr=False)
    """Sent by Digest, when the server asks."""
    token: str | None = field(default=None, repr=False)

    @staticmethod
    def parse(text: str, token: str | None = None) -> "WebAddress":
        """Read `https://[USER:PASSWORD@]HOST[:PORT][/PATH][?QUERY]`."""
        try:
            parts = urlsplit(text.strip())
            place = parts.netloc.rpartition("@")[2]
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError(text)
            if not re.fullmatch(rb"[\w.:%\[\]-]+", parts.hostname.encode("idna")):
                raise ValueError(text)
        except ValueError:
            shown = re.sub(r"(?<=://).*@", "", text)
            raise SeiscoreError(f"{shown!r} is not a web address; write it like https://HOST:PORT") from None
        if token is not None and not re.fullmatch(r"[!-~]+", token):
            raise SeiscoreError("the token is empty or has characters that no token has; copy it again")
        login = (unquote(parts.username), unquote(parts.password or "")) if parts.username else None
        return WebAddress(
            f"{parts.scheme}://{place}{quote(parts.path, '/%').rstrip('/')}", parts.query, login, token
        )

    def fetch(self, target: str, body: bytes | None = None, timeout_s: float = TIMEOUT_S) -> Iterator[bytes]:
        """The answer to a GET, or with a body a POST, of what follows `url`; in parts."""
        asked = request.Request(self.url + target, body, {"User-Agent": f"seiscore/{__version__}"})
        if body is not None:
            asked.add_header("Content-Type", "text/plain")
        if self.token:
            asked.add_unredirected_header("Authorization", f"Bearer {self.token}")
        try:
            with self._opener().open(asked, timeout=timeout_s) as response:
                while part := response.read(_PART_BYTES):
                    yield part
                if response.length:
                    raise http.client.IncompleteRead(b"")
        except HTTPError as error:
            raise WebError(f"{self.url} answers {error.code}: {_reason(error)}", error.code) from None
        except http.client.HTTPException:
            raise WebError(f"{self.url}: the answer broke off, or is not HTTP; try again") from None
        except (OSError, ValueError) as error:
            cause = getattr(error, "reason", error)
            cause = getattr(cause, "strerror", None) or cause
            raise WebError(f"{self.url}: {cause}; check the address, and that the server runs") from None

    def read(self, target: str, body: bytes | None, most_bytes: int, timeout_s: float = TIMEOUT_S) -> bytes:
        """A whole answer."""
        data = bytearray()
        for part in self.fetch(target, body, timeout_s):
            data += part
            if len(data) > most_bytes:
                raise WebError(f"{self.url}: its answer is over {most_bytes >> 20} MiB; ask for less")
        return bytes(data)

    def _opener(self) -> request.OpenerDirector:
        """Only for HTTP, so that a redirect leads to no file and no other protocol."""
        opener = request.OpenerDirector()
        handlers: list[request.BaseHandler] = [
            request.ProxyHandler(),
            request.UnknownHandler(),
            request.HTTPHandler(),
            request.HTTPRedirectHandler(),
            request.HTTPDefaultErrorHandler(),
            request.HTTPErrorProcessor(),
            request.HTTPSHandler(),
        ]
        if self.login:
            passwords = request.HTTPPasswordMgrWithDefaultRealm()
            passwords.add_password(None, self.url, *self.login)
            handlers.append(request.HTTPDigestAuthHandler(passwords))
        for handler in handlers:
            opener.add_handler(handler)
        return opener


def _reason(error: HTTPError) -> str:
    """The server's own words, in one line."""
    try:
        with error:
            text = error.read(2000).decode(errors="replace").strip()
        if text.startswith("{"):
            text = str(json.loads(text)["error"])
    except (OSError, http.client.HTTPException, ValueError, KeyError, AttributeError):
        text = ""
    text = re.sub(r"^Error \d+:.*\n\s*\n(?!Usage)", "", text).partition("\n")[0]
    text = "".join(filter(str.isprintable, text))[:200]
    return text if text and not text.startswith("<") else "".join(filter(str.isprintable, str(error.reason)))
