"""The command line. A command's module is imported only when it runs, which keeps `--help` quick."""

import gc
import importlib
import io
import logging
import os
import sys

import click

from seiscore import __version__
from seiscore.cli.pipes import ReaderGoneError, guard_pipes
from seiscore.errors import SeiscoreError, did_you_mean

# Each name is a module in `commands` that defines `command`.
COMMANDS = {
    "demo": "Simulate a network and locate its earthquakes.",
    "process": "Detect and locate the earthquakes in waveforms.",
    "pick": "Pick P and S onsets in single records.",
    "locate": "Locate earthquakes from a table of picks.",
    "convert": "Write waveforms in another format or at a lower rate.",
    "info": "List the channels and unbroken segments in waveforms.",
    "inventory": "Show, check, merge and convert station files.",
    "simulate": "Make waveforms of a network, with the truth beside them.",
    "spectrum": "Compute the spectrum of a time window or a phase.",
    "init": "Make a folder with a hub configuration that works at once.",
    "run": "Run the hub: record, locate, alert and serve.",
    "status": "Show the state of a hub's sources and channels.",
    "archive": "Import, extract and look after archived waveforms.",
    "catalog": "List, export, map and report earthquakes.",
    "serve": "Serve a data folder over FDSN web services and SeedLink.",
    "user": "Manage who may log in.",
    "station": "Run a station's end of a line, or send it a command.",
    "calibrate": "Drive a sensor's coil and measure its response.",
    "precursor": "Summarise slow channels such as tilt and water level.",
    "settings": "Print every processing setting with its default.",
    "bench": "Measure how many channels this machine can carry.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            ctx.fail(f"no command {cmd_name!r}; {did_you_mean(cmd_name, COMMANDS)}")
        command: click.Command = importlib.import_module(f"seiscore.cli.commands.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except ReaderGoneError:
            return 0
        except BrokenPipeError as error:  # of a socket or a named pipe; click would exit without a word
            raise SeiscoreError(
                f"{error.filename or 'the output'} was closed before all was written"
            ) from None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


class _LogFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return prefix + super().format(record)


def _print_version(ctx: click.Context, _option: click.Parameter, wanted: bool) -> None:
    if wanted:
        from seiscore._kernels.simd import level_in_use

        click.echo(f"seiscore {__version__} ({level_in_use()} kernels)")
        ctx.exit()


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_version,
    help="Show the version and the vector instruction set in use.",
)
def program() -> None:
    """A seismic network's processing centre.

    \b
    Example:
      seiscore demo
    """


def _check_forced_level() -> None:
    if forced := os.environ.get("SEISCORE_SIMD"):
        from seiscore._kernels.simd import supported_levels

        if forced not in supported_levels():
            known = ", ".join(supported_levels())
            raise SeiscoreError(f"SEISCORE_SIMD is {forced!r}, but this machine runs only: {known}")


def _run() -> int:
    try:
        _check_forced_level()
        status = program.main(prog_name="seiscore", standalone_mode=False)
        sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        return 130
    except ReaderGoneError:
        return 0
    except SeiscoreError as error:
        click.echo(f"error: {error}", err=True)
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        click.echo(f"error: {place}{error.strerror or error}", err=True)
        return 1
    return status if isinstance(status, int) else 0


def main() -> None:
    """Run the command line and exit: 0 done, 1 unusable input, 2 wrong usage."""
    # Our matrices are tiny: a BLAS thread pool would only cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Picks come and go by the thousand and form no cycles: collecting every 700 objects is wasted work.
    gc.set_threshold(50_000)
    guard_pipes()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal's code page lacks
    handler = logging.StreamHandler()
    handler.setFormatter(_LogFormatter())
    log = logging.getLogger("seiscore")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    status = _run()
    try:
        sys.stdout.flush()
    except OSError:
        # Otherwise Python tries again on its way out, and complains.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # nor is there any point in a last collection
    sys.exit(status)
