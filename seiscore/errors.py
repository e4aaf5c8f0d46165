"""The one way to fail."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any


class SeiscoreError(Exception):
    """Input that cannot be used. The message is one line: the file, the place, the cause and the remedy."""


@contextmanager
def errors_in(place: str) -> Iterator[None]:
    """Put the file or the place before the message of a `SeiscoreError` that is raised inside."""
    try:
        yield
    except SeiscoreError as error:
        raise SeiscoreError(f"{place}: {error}") from None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    import difflib

    names = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of: {', '.join(names)}"


def some_of(names: Iterable[object], most: int = 6) -> str:
    """For a message: the first few, each once, and how many more there are."""
    distinct = [*dict.fromkeys(map(str, names))]
    rest = len(distinct) - most
    return ", ".join(distinct[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def missing_extra(package: str, extra: str) -> SeiscoreError:
    """The error for an optional package that is not installed."""
    return SeiscoreError(
        f'this needs {package}: in the seiscore source folder, run  pip install ".[{extra}]"'
    )


def import_extra(module: str, package: str, extra: str) -> Any:
    """An optional package's module, or the error that says how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise missing_extra(package, extra) from None
