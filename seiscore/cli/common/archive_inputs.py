"""For commands that read either INPUT... or a data folder's archive."""

from pathlib import Path

import click

from seiscore.cli.common.inputs import Inputs


def inputs_optional(command: click.Command) -> click.Command:
    """Let a command that has `input_options` do without INPUT."""
    for parameter in command.params:
        if isinstance(parameter, click.Argument):
            parameter.required, parameter.metavar = False, "[INPUT]..."
    return command


def check_source(inputs: Inputs, data: Path | None, both: bool = False) -> None:
    """Refuse no source, two where `both` makes no sense, and a line that would never end."""
    if not inputs.names and data is None:
        raise click.UsageError("give files or folders to read, or --data DIR for an archive")
    if inputs.names and data is not None and not both:
        raise click.UsageError("give either files to read or --data DIR, not both")
    if any("://" in name for name in inputs.names):
        raise click.UsageError("a live line has no end; record it with `seiscore run` and give --data DIR")
