"""The one HTTP client, with a deadline on every wait and a login that goes to no other host."""

import base64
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
_AGENT = {"User-Agent": f"seiscore/{__version__}"}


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
        asked = request.Request(self.url + target, body, _AGENT)
        if body is not None:
            asked.add_header("Content-Type", "text/plain")
        if self.token:
            asked.add_unredirected_header("Authorization", f"Bearer {self.token}")
        opener = _opener(request.UnknownHandler(), request.HTTPRedirectHandler())
        opener.add_handler(request.HTTPErrorProcessor())
        opener.add_handler(request.HTTPDefaultErrorHandler())
        if self.login:
            passwords = request.HTTPPasswordMgrWithDefaultRealm()
            passwords.add_password(None, self.url, *self.login)
            opener.add_handler(request.HTTPDigestAuthHandler(passwords))
        try:
            with opener.open(asked, timeout=timeout_s) as response:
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


class KeptConnection:
    """For many small requests. With no proxy and no redirect, a token goes to this host only."""

    def __init__(self, address: WebAddress, timeout_s: float) -> None:
        parts = urlsplit(address.url)
        kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
        self._connection, self._path = kind(parts.netloc, timeout=timeout_s), parts.path
        self._headers = {"Authorization": f"Bearer {address.token}"} if address.token else {}

    def get(self, target: str, most_bytes: int, attempts: int) -> tuple[int, bytes]:
        """The status and the start of the body, or else a `WebError` that gives only the cause."""
        try:
            self._connection.request("GET", self._path + target, headers=self._headers)
            response = self._connection.getresponse()
            body = response.read(most_bytes)
        except (OSError, http.client.HTTPException) as error:
            self.close()
            if attempts > 1 and not isinstance(error, TimeoutError):
                return self.get(target, most_bytes, attempts - 1)
            raise WebError(str(getattr(error, "strerror", None) or error)) from None
        if not response.isclosed():
            self.close()
        return response.status, body

    def close(self) -> None:
        """Hang up. The next request connects again."""
        self._connection.close()


def post_json(url: str, record: object, timeout_s: float) -> None:
    """POST to an address just as it is written, with its login by Basic; or raise `OSError` or `WebError`.

    No message names the address, which may be secret. A redirect fails: following it would make a GET of it.
    """
    parts, headers = urlsplit(url), {"Content-Type": "application/json"} | _AGENT
    login, _, place = parts.netloc.rpartition("@")
    if login:
        headers["Authorization"] = "Basic " + base64.b64encode(unquote(login).encode()).decode()
    post = request.Request(parts._replace(netloc=place).geturl(), json.dumps(record).encode(), headers)
    try:
        with _opener().open(post, timeout=timeout_s) as response:
            if not 200 <= response.status < 300:
                raise WebError(f"the server answered {response.status}", response.status)
    except http.client.HTTPException as error:
        raise WebError(f"the exchange with the server failed ({type(error).__name__})") from None


def _opener(*more: request.BaseHandler) -> request.OpenerDirector:
    """Only for HTTP, so that a redirect leads to no file and no other protocol."""
    opener = request.OpenerDirector()
    for handler in (request.ProxyHandler(), request.HTTPHandler(), request.HTTPSHandler(), *more):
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
