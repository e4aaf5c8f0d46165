"""Reaching the primary that a mirror follows: a data folder, or a hub's address."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from seiscore.errors import SeiscoreError
from seiscore.store.folder import DataFolder
from seiscore.store.mirror.protocol import PATH, Parameters, Reply, answer, open_answer
from seiscore.web import KeptConnection, WebAddress, WebError

Ask = Callable[[str, Parameters], Reply]
"""Puts a question of the mirror protocol, and gives the checked answer."""

_TIMEOUT_S = 60.0
_ATTEMPTS = 3
_MOST_BYTES = 256 << 20


@contextmanager
def reach(primary: str, token: str | None = None) -> Iterator[Ask]:
    """Open a folder, or connect to an `http://` or `https://` address."""
    if "://" in primary:
        with closing(_connect(primary, token)) as connection:
            yield partial(_ask, primary, partial(_get, primary, connection))
    else:
        with DataFolder(Path(primary)) as folder:
            yield partial(_ask, primary, partial(answer, folder))


def _ask(primary: str, get: Callable[[str, Parameters], bytes], question: str, values: Parameters) -> Reply:
    for _ in range(_ATTEMPTS):
        if reply := open_answer(get(question, values)):
            return reply
    raise SeiscoreError(f"{primary}: its answers fail their checksum; check the address and the line")


def _connect(url: str, token: str | None) -> KeptConnection:
    wrong = "the primary's address must look like https://HOST:PORT, with a token instead of a password"
    try:
        address = WebAddress.parse(url)
    except SeiscoreError:
        raise SeiscoreError(wrong) from None
    if address.login or not urlsplit(url).path.isascii():
        raise SeiscoreError(wrong)
    if token and not (token.isascii() and token.isprintable()):
        raise SeiscoreError("the token has characters that no token has; copy it again")
    return KeptConnection(replace(address, token=token), _TIMEOUT_S)


def _get(url: str, connection: KeptConnection, question: str, values: Parameters) -> bytes:
    try:
        status, body = connection.get(f"{PATH}{question}?{urlencode(values)}", _MOST_BYTES, _ATTEMPTS)
    except WebError as error:
        raise SeiscoreError(f"{url}: {error}; check that the primary is running") from None
    if status in (401, 403):
        raise SeiscoreError(f"{url} refuses this mirror; put a token of the primary in SEISCORE_TOKEN")
    if status != 200:
        raise SeiscoreError(
            f"{url} answers {status} to {PATH}{question}; "
            "check that it is the address of a seiscore hub, and read that hub's log"
        )
    return body
