"""A command by hand to a station: down its line, or through the running hub that polls it."""

import logging
import threading
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.control import ask
from seiscore.station.calls import call, line_url
from seiscore.station.modem import USUAL_SETUP, check_number, check_setup
from seiscore.station.protocol.by_hand import Instruction
from seiscore.station.protocol.client import Client
from seiscore.station.protocol.keys import read_key

log = logging.getLogger(__name__)

_HUB_WAIT_S = 7200.0  # the hub has deadlines of its own; thousands of pages by modem take this long


def send_on_line(
    target: str, instruction: Instruction, key_file: Path | None, dial: str | None, modem: str | None
) -> Record:
    """The answer of the station at a URL. With `dial`, a modem is there, and is told `modem` first."""
    if dial is not None:
        check_number(dial)
    check_setup(setup := modem or USUAL_SETUP)
    url, never = line_url(target), threading.Event()
    key = read_key(key_file) if key_file else None
    try:
        with call(url, never, dial, setup) as line:
            return instruction.send(Client(line, never), key)
    except (OSError, SeiscoreError) as error:
        raise SeiscoreError(f"{url}: {error}") from None


def send_through_hub(data: Path, station: str, instruction: Instruction) -> Record:
    """The answer of a NET.STA, through the hub on a data folder."""
    return ask(data, "station", {"station": station} | asdict(instruction), _HUB_WAIT_S)


def poll_now(data: Path, stations: Sequence[str], start_ns: int | None, end_ns: int | None) -> str:
    """Have the hub on a data folder fetch what is new, or a window. Wait, and say what came of it."""
    request: Record = {"stations": stations}
    if start_ns is not None:
        request |= {"start_ns": start_ns, "end_ns": time.time_ns() if end_ns is None else end_ns}
    told = None
    while (answer := ask(data, "poll", request))["state"] == "waiting":
        request["key"] = answer["key"]
        if told != (told := answer["note"]):
            log.info("%s", told)
        time.sleep(0.5)
    if answer["state"] != "done":
        raise SeiscoreError(f"{answer['note']}; `seiscore status` lists the polled stations")
    return str(answer["note"])
