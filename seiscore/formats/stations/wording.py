"""Naming many things in one line of a message."""

from collections.abc import Iterable


def some_of(names: Iterable[object], most: int = 6) -> str:
    """The first few, each once, and how many more there are."""
    distinct = [*dict.fromkeys(map(str, names))]
    rest = len(distinct) - most
    return ", ".join(distinct[:most]) + (f" and {rest:,} more" if rest > 0 else "")
