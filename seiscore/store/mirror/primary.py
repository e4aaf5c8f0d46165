"""Reaching the primary that a mirror follows: a data folder, or a hub's address."""

import http.client
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.store.folder import DataFolder
from seiscore.store.mirror.protocol import PATH, Parameters, answer, open_answer

Ask = Callable[[str, Parameters], tuple[Record, bytes]]
"""Puts a question of the mirror protocol, and gives the checked answer."""

_TIMEOUT_S = 60.0
_ATTEMPTS = 3
_LONGEST_ANSWER_BYTES = 256 << 20


@contextmanager
def reach(primary: str, token: str | None = None) -> Iterator[Ask]:
    """Open a folder, or connect to an `http://` or `https://` address."""
    if "://" in primary:
        with closing(_Server(primary, token)) as server:
            yield _checked(primary, server.get)
    else:
        with DataFolder(Path(primary)) as folder:
            yield _checked(primary, lambda question, parameters: answer(folder, question, parameters))


def _checked(primary: str, get: Callable[[str, Parameters], bytes]) -> Ask:
    def ask(question: str, parameters: Parameters) -> tuple[Record, bytes]:
        for _ in range(_ATTEMPTS):
            if reply := open_answer(get(question, parameters)):
                return reply
        raise SeiscoreError(f"{primary}: its answers fail their checksum; check the address and the line")

    return ask


class _Server:
    """One kept connection. Redirects are not followed, so the token goes to this host only."""

    def __init__(self, url: str, token: str | None) -> None:
        try:
            parts = urlsplit(url)
            plain = parts.hostname and not parts.username and parts.path.isascii()
            if not plain or parts.scheme not in ("http", "https"):
                raise ValueError(url)
            kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
            self._connection = kind(parts.netloc, timeout=_TIMEOUT_S)
        except (ValueError, http.client.InvalidURL):
            raise SeiscoreError(
                "the primary's address must look like https://HOST:PORT, with a token instead of a password"
            ) from None
        if token and not (token.isascii() and token.isprintable()):
            raise SeiscoreError("the token has characters that no token has; copy it again")
        self._url = url
        self._path = parts.path.rstrip("/") + PATH
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def get(self, question: str, parameters: Parameters) -> bytes:
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                target = f"{self._path}{question}?{urlencode(parameters)}"
                self._connection.request("GET", target, headers=self._headers)
                response = self._connection.getresponse()
                body = response.read(_LONGEST_ANSWER_BYTES)
                if not response.isclosed():
                    self._connection.close()
                break
            except (OSError, http.client.HTTPException) as error:
                self._connection.close()  # the next request connects again
                if not attempts_left or isinstance(error, TimeoutError):
                    reason = getattr(error, "strerror", None) or error
                    raise SeiscoreError(f"{self._url}: {reason}; check that the primary is running") from None
        if response.status in (401, 403):
            raise SeiscoreError(
                f"{self._url} refuses this mirror; put a token of the primary in SEISCORE_TOKEN"
            )
        if response.status != 200:
            raise SeiscoreError(
                f"{self._url} answers {response.status} to {PATH}{question}; "
                "check that it is the address of a seiscore hub, and read that hub's log"
            )
        return body

    def close(self) -> None:
        self._connection.close()
