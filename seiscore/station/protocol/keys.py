"""The file that holds the key which a station and its centre share."""

import os
import secrets
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.tables.text import read_text

_SHORTEST = 16


def read_key(path: Path) -> bytes:
    """The file's text without the space around it, so that a copy through any editor is the same key."""
    key = read_text(path, 4096).strip()
    if len(key) < _SHORTEST:
        raise SeiscoreError(
            f"{path}: a key needs {_SHORTEST} characters or more; `seiscore station init` makes one"
        )
    return key.encode()


def write_new_key(path: Path) -> None:
    """Make a random key in a file that only its owner can read."""
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(secrets.token_hex(32) + "\n")
