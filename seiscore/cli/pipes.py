"""What a closed pipe does to a command, as with `| head`.

Nothing, unless the command is known to do no more than print: the rest of its printing is dropped, and
it finishes whatever it stores or writes.
"""

import io
import sys
from typing import TYPE_CHECKING, TextIO

import click

from seiscore.errors import SeiscoreError

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_ONLY_PRINTS = "seiscore.only_prints"


class ReaderGoneError(Exception):
    """Nobody reads what a command prints, and it has nothing else to do."""


def only_prints() -> None:
    """Let the running command stop as soon as nobody reads its output."""
    if context := click.get_current_context(silent=True):
        context.meta[_ONLY_PRINTS] = True


def _stop_if_pointless() -> None:
    if not (context := click.get_current_context(silent=True)):
        return
    writes_to_pipe = str(context.params.get("output")) == "-"
    if writes_to_pipe and (truth := context.params.get("truth")):  # a simulation, which may have no end
        raise SeiscoreError(f"standard output was closed early, so {truth} holds only part of the truth")
    if writes_to_pipe or context.meta.get(_ONLY_PRINTS):
        raise ReaderGoneError


class _Pipe(io.FileIO):
    may_stop = False

    def write(self, data: "ReadableBuffer", /) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            if self.may_stop:
                _stop_if_pointless()
            return memoryview(data).nbytes


def _guarded(stream: TextIO, may_stop: bool) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper) or stream.isatty() or stream.seekable():
        return stream
    pipe = _Pipe(stream.fileno(), "w", closefd=False)
    pipe.may_stop = may_stop
    by_line = bool(stream.line_buffering or stream.write_through)
    return io.TextIOWrapper(io.BufferedWriter(pipe), stream.encoding, stream.errors, line_buffering=by_line)


def guard_pipes() -> None:
    """Put standard output and standard error under this rule."""
    sys.stdout, sys.stderr = _guarded(sys.stdout, may_stop=True), _guarded(sys.stderr, may_stop=False)
