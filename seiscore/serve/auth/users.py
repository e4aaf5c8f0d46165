"""Who may log in: `users.sqlite`, with passwords, tokens and browser sessions."""

import hashlib
import hmac
import os
import re
import secrets
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from seiscore.errors import SeiscoreError, did_you_mean
from seiscore.event import Record
from seiscore.store.database import Database
from seiscore.store.disk import sync_file
from seiscore.times import DAY_NS, LATEST_NS, format_time

Role = Literal["reader", "analyst", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""
REALM = "seiscore"
_TOKEN_PREFIX = "sct_"
SESSION_NS = 14 * DAY_NS

_MIGRATIONS = (
    """
    CREATE TABLE users (
        name TEXT PRIMARY KEY, role TEXT NOT NULL, priority INTEGER NOT NULL, email TEXT,
        password TEXT, digest BLOB) WITHOUT ROWID;
    CREATE TABLE tokens (
        id INTEGER PRIMARY KEY AUTOINCREMENT, user TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
        kind TEXT NOT NULL, hash BLOB NOT NULL UNIQUE, digest BLOB, label TEXT NOT NULL,
        created_ns INTEGER NOT NULL, expires_ns INTEGER NOT NULL);
    CREATE INDEX tokens_by_user ON tokens (user)
    """,
)
_NAME = re.compile(r"[A-Za-z0-9][\w.@-]{0,63}", re.ASCII)
_EMAIL = re.compile(r"[\w.+'-]{1,64}@[\w.-]{1,190}", re.ASCII)
_PASSWORD_LENGTHS = range(8, 257)
_SCRYPT_COST = (2**14, 8, 5)  # N, r, p: 16 MiB, which a small board can spare, and passes to make up for it
_USER = "name, role, priority, email"


@dataclass(frozen=True, slots=True)
class User:
    """A person or a program that has a login."""

    name: str
    role: Role = "reader"
    priority: int = 3
    """Whose orders are fetched first: 1 the centre's staff, 2 regional centres, 3 to 9 others."""
    email: str | None = None
    """Where a fetched order is announced."""

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.name):
            raise SeiscoreError(
                f"{self.name[:80]!r} cannot be a user; use up to 64 letters, digits and . _ - @"
            )
        if self.role not in ROLES:
            raise SeiscoreError(f"no role {self.role!r}; {did_you_mean(self.role, ROLES)}")
        if not 1 <= self.priority <= 9:
            raise SeiscoreError("the priority must be from 1, which goes first, to 9")
        if self.email is not None and not _EMAIL.fullmatch(self.email):
            raise SeiscoreError(
                f"{self.email[:80]!r} is not an e-mail address; write it like name@example.org"
            )

    def is_at_least(self, role: Role) -> bool:
        """Whether the user may do what a role may."""
        return ROLES.index(self.role) >= ROLES.index(role)

    def to_json(self) -> Record:
        """The user as one JSON object."""
        return {"name": self.name, "role": self.role, "priority": self.priority, "email": self.email}


@dataclass(frozen=True, slots=True)
class Token:
    """What is known of a token; its text is not kept."""

    id: int
    label: str
    created_ns: int

    def to_json(self) -> Record:
        """The token as one JSON object."""
        return {"id": self.id, "label": self.label, "created": format_time(self.created_ns, 0)}


class Users:
    """Any thread or program may use it. A change holds from the next request on."""

    def __init__(self, folder: Path) -> None:
        path = folder / "users.sqlite"
        self._key_path = folder / "users.key"
        is_absent = not path.exists() and not os.access(folder, os.W_OK)  # a read-only medium without users
        if not path.exists() and not is_absent:
            path.touch(0o600)  # SQLite gives its other files the same mode
        refusal = f"{folder} cannot be written to; check its owner and mode" if is_absent else None
        remedy = "remove it and add the users again"
        self._database = Database(path, _MIGRATIONS, remedy, refusal=refusal, is_absent=is_absent)

    def close(self) -> None:
        """Close the file."""
        self._database.close()

    def all(self) -> list[User]:
        """Everyone, by name."""
        return [User(*row) for row in self._database.rows(f"SELECT {_USER} FROM users ORDER BY name")]

    def get(self, name: str) -> User | None:
        """A user by name."""
        rows = self._of_name(f"SELECT {_USER} FROM users WHERE name = ?", name)
        return User(*rows[0]) if rows else None

    def require(self, name: str) -> User:
        """A user by name, or else `SeiscoreError`."""
        if user := self.get(name):
            return user
        names = [user.name for user in self.all()]
        remedy = did_you_mean(name, names) if names else "add one with: seiscore user add"
        raise SeiscoreError(f"no user {name[:80]!r}; {remedy}")

    def save(self, user: User, password: str | None = None) -> None:
        """Add or change a user. A new password ends their sessions; a user who has none needs a token."""
        if password is not None and (len(password) not in _PASSWORD_LENGTHS or not password.isprintable()):
            raise SeiscoreError("a password needs 8 to 256 printable characters")
        proofs = password and (_hashed(password), self._seal(digest_secret(user.name, password)))
        with self._database.writing() as connection:
            connection.execute(
                f"INSERT INTO users ({_USER}) VALUES (?1, ?2, ?3, ?4) "
                "ON CONFLICT (name) DO UPDATE SET role = ?2, priority = ?3, email = ?4",
                (user.name, user.role, user.priority, user.email),
            )
            if proofs:
                connection.execute(
                    "UPDATE users SET password = ?, digest = ? WHERE name = ?", (*proofs, user.name)
                )
                connection.execute("DELETE FROM tokens WHERE user = ? AND kind = 'session'", (user.name,))

    def remove(self, name: str) -> None:
        """Remove a user, with their tokens and sessions."""
        self._database.change("DELETE FROM users WHERE name = ?", self.require(name).name)

    def password_hash(self, name: str) -> str | None:
        """What `password_fits` takes; None for an unknown user, or one who has only tokens."""
        rows = self._of_name("SELECT password FROM users WHERE name = ?", name)
        return rows[0][0] if rows else None

    def digest_secrets(self, name: str) -> list[bytes]:
        """The `digest_secret` of a user's password and of each of their tokens."""
        sql = "SELECT digest FROM users WHERE name = ?1 UNION ALL SELECT digest FROM tokens WHERE user = ?1"
        rows = self._of_name(sql, name)
        return [self._masked(sealed[16:], sealed[:16]) for (sealed,) in rows if sealed]

    def add_token(self, name: str, label: str = "") -> str:
        """Make a token that stands for a user until it is revoked. It cannot be shown again."""
        text = _TOKEN_PREFIX + secrets.token_hex(20)
        digest = self._seal(digest_secret(self.require(name).name, text))
        self._issue(name, "token", text, digest, label, LATEST_NS)
        return text

    def tokens(self, name: str) -> list[Token]:
        """A user's tokens, oldest first."""
        sql = "SELECT id, label, created_ns FROM tokens WHERE user = ? AND kind = 'token' ORDER BY id"
        return [Token(*row) for row in self._database.rows(sql, name)]

    def revoke_token(self, name: str, token_id: int) -> None:
        """Make a token worthless."""
        if token_id not in [token.id for token in self.tokens(self.require(name).name)]:
            raise SeiscoreError(f"{name} has no token {token_id}; `seiscore user list` shows their numbers")
        self._database.change("DELETE FROM tokens WHERE id = ?", token_id)

    def start_session(self, name: str) -> str:
        """The value of a browser's cookie."""
        text, now_ns = secrets.token_urlsafe(32), time.time_ns()
        self._database.change("DELETE FROM tokens WHERE expires_ns < ?", now_ns)
        self._issue(name, "session", text, None, "", now_ns + SESSION_NS)
        return text

    def end_session(self, text: str) -> None:
        """Log a browser out."""
        self._database.change("DELETE FROM tokens WHERE hash = ? AND kind = 'session'", _fingerprint(text))

    def owner(self, text: str, kind: Literal["token", "session"]) -> User | None:
        """Whom a token or a session stands for."""
        where = "hash = ? AND kind = ? AND expires_ns > ?"
        sql = f"SELECT {_USER} FROM tokens JOIN users ON name = user WHERE {where}"
        rows = self._database.rows(sql, _fingerprint(text), kind, time.time_ns())
        return User(*rows[0]) if rows else None

    def _issue(
        self, name: str, kind: str, text: str, digest: bytes | None, label: str, until_ns: int
    ) -> None:
        values = (name, kind, _fingerprint(text), digest, label, time.time_ns(), until_ns)
        self._database.change("INSERT INTO tokens VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", *values)

    def _of_name(self, sql: str, name: str) -> list[Any]:
        """A name that no user can have is not looked up: SQLite may not even take it as text."""
        return self._database.rows(sql, name) if _NAME.fullmatch(name) else []

    def _seal(self, secret: bytes) -> bytes:
        """Digest logins need an MD5 hash, which is quick to guess from; so it is kept encrypted."""
        with self._database.writing():  # as a lock, against another program that makes the key too
            if not self._key_path.exists() or not self._key_path.stat().st_size:
                self._key_path.touch(0o600)
                with self._key_path.open("wb") as file:
                    file.write(secrets.token_bytes(32))
                    sync_file(file)
        salt = secrets.token_bytes(16)
        return salt + self._masked(secret, salt)

    def _masked(self, secret: bytes, salt: bytes) -> bytes:
        try:
            key = self._key_path.read_bytes()
        except FileNotFoundError:
            key = secrets.token_bytes(32)  # then no digest login fits, until its password is set again
        return bytes(a ^ b for a, b in zip(secret, hmac.digest(key, salt, "sha256"), strict=False))


def digest_secret(name: str, password: str) -> bytes:
    """H(A1) of RFC 7616."""
    return hashlib.md5(f"{name}:{REALM}:{password}".encode()).digest()


def password_fits(password: str, stored: str | None) -> bool:
    """Slow on purpose, and as slow for a user who does not exist."""
    if stored is None:
        _hashed(password)
        return False
    _scheme, n, r, p, salt, _hash = stored.split("$")
    return hmac.compare_digest(_hashed(password, bytes.fromhex(salt), (int(n), int(r), int(p))), stored)


def _hashed(password: str, salt: bytes | None = None, cost: tuple[int, int, int] | None = None) -> str:
    n, r, p = cost or _SCRYPT_COST
    salt = salt or secrets.token_bytes(16)
    key = hashlib.scrypt(password.encode(errors="replace"), salt=salt, n=n, r=r, p=p, maxmem=2**28, dklen=32)
    return f"scrypt${n}${r}${p}${salt.hex()}${key.hex()}"


def _fingerprint(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="replace")).digest()  # random text needs no slow hash
