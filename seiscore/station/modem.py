"""Dialling and hanging up with a Hayes modem."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from seiscore.errors import SeiscoreError
from seiscore.sources.lines.base import Line, LineError

USUAL_SETUP = "ATE0Q0V1"
"""No echo, and results in words."""
DIAL_TIMEOUT_S = 90.0

_COMMAND_TIMEOUT_S = 3.0
_GUARD_S = 1.1  # the silence before and after +++, of which a modem wants a second
_HUNG_UP = b"\r\nNO CARRIER\r\n"
_FAILURES = {
    "BUSY": "the number is busy",
    "NO CARRIER": "no modem answered",
    "NO ANSWER": "nobody answered",
    "NO DIALTONE": "there is no dial tone; check the telephone line",
    "NO DIAL TONE": "there is no dial tone; check the telephone line",
    "DELAYED": "the modem will not dial this number again yet",
    "BLACKLISTED": "the modem will not dial this number again until it is switched off",
    "ERROR": "the modem refuses the command",
}
_RESULT = re.compile(rf"[\r\n](OK|CONNECT|{'|'.join(_FAILURES)})[^\r\n]*\r".encode())


def check_number(number: str) -> None:
    """Refuse what would end the dial command and begin another."""
    if not re.fullmatch(r"[TPtp]?[0-9*#+,W!@() -]{1,40}", number):
        raise SeiscoreError(
            f'{number[:50]!r} cannot be dialled; write it like "0,0441234567", or P first for pulses'
        )


def check_setup(setup: str) -> None:
    """Refuse what is not one command line."""
    if not re.fullmatch(r"(?i)AT[ -~]{0,78}", setup):
        raise SeiscoreError(f'{setup[:50]!r} is not a modem command; write it like "{USUAL_SETUP}"')


class ModemCall(Line):
    """A call through a modem on `port`. Closing it hangs up, and leaves the port open."""

    def __init__(self, port: Line, stopping: threading.Event) -> None:
        self._port = port
        self._stopping = stopping
        self._tail = b""
        self._online = self._dialling = False

    def dial(self, number: str, setup: str = USUAL_SETUP) -> None:
        """Return when the other end has answered, or raise `OSError`."""
        # A modem is silent while it is still in a call, as after a crash, and at the end of a noisy one.
        result = self._command(setup, _COMMAND_TIMEOUT_S)
        if result != "OK":
            self._hang_up()
            result = self._command(setup, _COMMAND_TIMEOUT_S)
        if result != "OK":
            cause = f"refuses {setup}" if result else "does not answer; check its power, cable and speed"
            raise LineError(f"the modem {cause}")
        self._dialling = True
        result = self._command(f"ATD{number}", DIAL_TIMEOUT_S, lambda word: word != "OK")
        self._dialling, self._online = result is None, result == "CONNECT"
        if not self._online:
            raise LineError(f"dialling {number}: {_FAILURES.get(result or '', 'no connection was made')}")

    def read(self, timeout_s: float) -> bytes:
        data = self._port.read(timeout_s)
        # The same letters among samples are followed by the rest of their frame.
        if not data and self._tail == _HUNG_UP:
            self._online = False
            raise LineError("the other end hung up")
        self._tail = (self._tail + data)[-len(_HUNG_UP) :]
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        with suppress(OSError):
            if self._online:
                self._hang_up()
            elif self._dialling:
                self._port.write(b"\r")  # any byte breaks the dialling off
        self._online = self._dialling = False

    def _hang_up(self) -> None:
        time.sleep(_GUARD_S)
        self._port.write(b"+++")
        self._result(_GUARD_S + 0.5, lambda word: word == "OK")
        self._command("ATH", _COMMAND_TIMEOUT_S)

    def _command(
        self,
        text: str,
        timeout_s: float,
        wanted: Callable[[str], bool] = lambda word: word in ("OK", "ERROR"),
    ) -> str | None:
        self._port.read(0.0)  # results of earlier commands
        self._port.write(text.encode() + b"\r")
        return self._result(timeout_s, wanted)

    def _result(self, timeout_s: float, wanted: Callable[[str], bool]) -> str | None:
        heard, deadline = b"", time.monotonic() + timeout_s
        while time.monotonic() < deadline and not (self._dialling and self._stopping.is_set()):
            heard = heard[-100:] + self._port.read(0.1)
            if word := next(filter(wanted, (found.decode() for found in _RESULT.findall(heard))), None):
                return str(word)
        return None
