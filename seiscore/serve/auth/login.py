"""Checking that a caller is who they say: by password, token, digest or browser session."""

import base64
import hashlib
import hmac
import logging
import re
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from seiscore.serve.auth.throttle import Throttle
from seiscore.serve.auth.users import REALM, User, Users, password_fits
from seiscore.serve.refusal import RefusalError

log = logging.getLogger(__name__)

_NONCE_LIFE_S = 300
_MOST_NONCES = 50_000
_DIGEST_FIELD = re.compile(r'(?:^|,)\s*(\w+)=(?:"([^"]*)"|([^\s,]*))')


class Logins:
    """Each method gives the user, or raises `RefusalError`. Some are slow: use a thread."""

    def __init__(self, users: Users) -> None:
        self._users = users
        self._throttle = Throttle()
        self._key = secrets.token_bytes(32)
        self._proven: dict[str, bytes] = {}
        self._used_nonces: dict[tuple[str, str], int] = {}
        self._guessing = threading.Lock()  # also keeps scrypt's memory to one at a time
        self._counting = threading.Lock()
        self.failures = 0

    def by_header(self, header: str, method: str, target: str, address: str) -> User:
        """From an HTTP Authorization header."""
        scheme, _, value = header.strip().partition(" ")
        match scheme.lower():
            case "bearer":
                return self.by_token(value.strip(), address)
            case "digest":
                return self._by_digest(value, method, target, address)
            case "basic":
                try:
                    name, _, password = base64.b64decode(value).decode(errors="replace").partition(":")
                except ValueError:
                    raise RefusalError(401, "the Basic login is not base64") from None
                return self.by_password(name, password, address)
        raise RefusalError(401, "log in with Basic, Digest or Bearer")

    def by_token(self, text: str, address: str) -> User:
        """A token cannot be guessed, so a good one works even while its address is throttled."""
        if user := self._users.owner(text, "token"):
            return user
        self.failures += 1
        log.debug("unknown token from %s", address)
        raise RefusalError(401, "this token is unknown or was revoked")

    def by_password(self, name: str, password: str, address: str) -> User:
        """A token may stand in for the password, and then says who it is, whatever the name."""
        if user := self._users.owner(password, "token"):
            return user
        stored = self._users.password_hash(name)
        proof = hmac.digest(self._key, f"{stored}:{password}".encode(errors="replace"), "sha256")

        def known() -> bool:
            return hmac.compare_digest(self._proven.get(name, b""), proof)

        self._throttle.check(address, name)
        if known() and (user := self._users.get(name)):
            return user  # a script sends its password with every request, and scrypt is slow
        user = self._attempt(name, address, lambda: known() or password_fits(password, stored))
        self._proven[name] = proof
        return user

    def digest_challenge(self, stale: bool = False) -> str:
        """A WWW-Authenticate header. MD5 is the one algorithm that every FDSN client has."""
        nonce = self._nonce(f"{int(time.monotonic())}.{secrets.token_hex(8)}")
        return f'Digest realm="{REALM}", qop="auth", algorithm=MD5, nonce="{nonce}"' + ", stale=true" * stale

    def _attempt(self, name: str, address: str, fits: Callable[[], bool], status: int = 401) -> User:
        with self._guessing:
            self._throttle.check(address, name)
            if fits() and (user := self._users.get(name)):
                return user
            self._throttle.failed(address, name)
            self.failures += 1
        log.warning("failed login as %r from %s", name[:64], address)
        raise RefusalError(status, "the user name or the password is wrong")

    def _by_digest(self, value: str, method: str, target: str, address: str) -> User:
        fields = {key.lower(): quoted or bare for key, quoted, bare in _DIGEST_FIELD.findall(value)}
        name, nonce, count, client_nonce, uri, given = (
            fields.get(key, "") for key in ("username", "nonce", "nc", "cnonce", "uri", "response")
        )
        if uri != target or fields.get("qop") != "auth":
            raise RefusalError(401, "the Digest login must have qop=auth and the address of this request")
        if not self._take_nonce(nonce, count + client_nonce):
            challenge = {"WWW-Authenticate": self.digest_challenge(stale=True)}
            raise RefusalError(401, "this Digest login is old or was used before; log in again", challenge)
        rest = f"{nonce}:{count}:{client_nonce}:auth:{_md5(f'{method}:{uri}')}"

        def fits() -> bool:
            expected = (_md5(f"{secret.hex()}:{rest}") for secret in self._users.digest_secrets(name))
            return any(hmac.compare_digest(text.encode(), given.encode()) for text in expected)

        # A digest does not cover the request's body, so it is good only for reading. Given 401 for a wrong
        # password, Python's client would try the same one five times more.
        return replace(self._attempt(name, address, fits, status=403), role="reader")

    def _nonce(self, stamp: str) -> str:
        return f"{stamp}.{hmac.digest(self._key, stamp.encode(), 'sha256')[:16].hex()}"

    def _take_nonce(self, nonce: str, use: str) -> bool:
        """Whether we made the nonce, a short while ago, and this use of it is the first."""
        if not hmac.compare_digest(nonce.encode(), self._nonce(nonce.rpartition(".")[0]).encode()):
            return False
        made_s, oldest_s = int(nonce.partition(".")[0]), time.monotonic() - _NONCE_LIFE_S
        key, used = (nonce, _md5(use)), self._used_nonces
        with self._counting:
            while used and (next(iter(used.values())) < oldest_s or len(used) > _MOST_NONCES):
                del used[next(iter(used))]
            first = key not in used
            used[key] = made_s
        return first and made_s >= oldest_s


def _md5(text: str) -> str:
    return hashlib.md5(text.encode()).hexdigest()
