"""All that the station files say, found by the codes that come with the data."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from seiscore.codes import sensor_of
from seiscore.network.description import LEFT_OUT, Description, describe, describe_epoch
from seiscore.network.response import Response
from seiscore.network.stations import Channel, Station, epoch_span
from seiscore.times import EARLIEST_NS, LATEST_NS
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_Epoch = TypeVar("_Epoch", Station, Channel)
_MOST_WARNINGS = 20
_MOST_REMEMBERED = 50_000  # descriptions; a server may be asked for any code


class Inventory:
    """Stations with their channels, in every epoch."""

    def __init__(self, stations: Iterable[Station]) -> None:
        every = tuple(stations)
        self.stations = tuple(station for station in every if station.is_placed)
        """Every epoch, so a station that was moved or rebuilt is here more than once."""
        self.unplaced = tuple(station for station in every if not station.is_placed)
        """Those without coordinates, as from a RESP file. Only their responses are of use."""
        self._by_code: dict[str, dict[str, list[Station]]] = {}
        for station in every:
            networks = self._by_code.setdefault(station.code.upper(), {})
            networks.setdefault(station.network.upper(), []).append(station)
        self._by_joined: dict[tuple[str, str], list[list[Station]]] | None = None
        self._described: dict[str, Description] = {}
        self._warned: set[tuple[str, str]] = set()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Inventory) and self.stations == other.stations

    def __reduce__(self) -> tuple[type["Inventory"], tuple[tuple[Station, ...]]]:
        return Inventory, (self.stations + self.unplaced,)  # the same bytes, whatever has been looked up

    def find(self, code: str, time_ns: int | None = None) -> Station | None:
        """The station of `NET.STA` or of a channel: its epoch nearest to a time, or else its latest.

        Where the data or the file has no network code, the station code decides, if it is unique.
        """
        return _nearest([station for station in self._epochs(code) if station.is_placed], time_ns)

    def describe(self, code: str, time_ns: int | None = None) -> Description:
        """A channel at a time, or in its latest epoch. A bare `NET.STA` stands for its main sensor's place.

        Where the data or the file has no location code, the channel code decides, if it is unique.
        """
        known = self._described.get(code)
        if known and time_ns is not None and known.start_ns <= time_ns < known.end_ns:
            return known
        stations = self._epochs(code)
        named = _named(code, stations)
        epoch = _nearest([channel for _, channel in named], time_ns)
        owners = [station for station, channel in named if channel is epoch]
        described = describe(code, _nearest(owners or stations, time_ns), epoch, time_ns)
        if time_ns is None:
            return described
        spans = [*map(epoch_span, stations), *(epoch_span(one) for each in stations for one in each.channels)]
        edges = [edge for start_ns, end_ns in spans for edge in (start_ns, end_ns + 1)]
        if len(self._described) > _MOST_REMEMBERED:
            self._described.clear()
        described = self._described[code] = replace(
            described,
            start_ns=max((edge for edge in edges if edge <= time_ns), default=EARLIEST_NS),
            end_ns=min((edge for edge in edges if edge > time_ns), default=LATEST_NS),
        )
        return described

    def descriptions(self) -> Iterator[Description]:
        """One for each channel epoch, and one for each station epoch without channels."""
        for station in self.stations + self.unplaced:
            yield from (describe_epoch(station, channel) for channel in station.channels)
            if not station.channels:
                start_ns, end_ns = epoch_span(station)
                yield replace(describe(f"{station.id}..", station), start_ns=start_ns, end_ns=end_ns)

    def warn_of(self, block: Block) -> None:
        """Say, once, what is wrong with the description of a block's channel."""
        described = self.describe(block.channel, block.start_ns)
        for problem in described.problems:
            self._warn(block.channel, problem)
        if not described.fits(block.samples):
            self._warn(block.channel, f"its gain is a mere placeholder, as its data is counts; {LEFT_OUT}")

    def response_for(self, block: Block) -> Response | None:
        """The response by which a block's samples can be measured, with `warn_of` if there is none."""
        self.warn_of(block)
        described = self.describe(block.channel, block.start_ns)
        return described.response if described.fits(block.samples) else None

    def units(self) -> dict[int, str]:
        """`NET.STA` by the number that a digitiser sends; of a number used twice, the later station."""
        in_order = sorted(self.stations, key=epoch_span)
        return {station.unit: station.id for station in in_order if station.unit is not None}

    def _epochs(self, code: str) -> list[Station]:
        network, station = code.upper().split(".")[:2] if "." in code else ("", code.upper())
        networks = self._by_code.get(station, {})
        if not network and len(networks) == 1:
            return next(iter(networks.values()))
        return networks.get(network) or networks.get("") or self._joined(network, station)

    def _joined(self, network: str, station: str) -> list[Station]:
        """Hi-net's `N.ATKH` is also written as one code: `N-ATKH`, `N_ATKH`, `NATKH`, or cut to `N-ATK`."""
        if self._by_joined is None:
            self._by_joined = {}
            for code, networks in self._by_code.items():
                for own, epochs in networks.items():
                    prefix, rest = _parted(own, code)
                    for key in {(prefix, rest), ("", prefix + rest), ("-", f"{prefix}-{rest}"[:5])}:
                        self._by_joined.setdefault(key, []).append(epochs)
        prefix, rest = _parted(network, station)
        found = self._by_joined.get((prefix, rest), [])
        if not found and rest != station:
            found = self._by_joined.get(("-", f"{prefix}-{rest}"), [])
        return found[0] if len(found) == 1 else []

    def _warn(self, channel: str, problem: str) -> None:
        """A sensor's components mostly share a fault, but for its figures."""
        fault = sensor_of(channel), "".join(filter(str.isalpha, problem))
        if fault not in self._warned and len(self._warned) <= _MOST_WARNINGS:
            self._warned.add(fault)
            if len(self._warned) > _MOST_WARNINGS:
                log.warning("more channels have such faults; `seiscore inventory` lists those of the file")
            else:
                log.warning("%s: %s", channel, problem)


def _parted(network: str, station: str) -> tuple[str, str]:
    """A network that is written in the station's code counts before the other."""
    match = re.fullmatch(r"([A-Z]{1,2})[-_.](\w{2,})", station)
    return (match[1], match[2]) if match else (network, station)


def _named(code: str, stations: list[Station]) -> list[tuple[Station, Channel]]:
    location, name = [*code.upper().split("."), "", "", ""][2:4]
    named = [(one, channel) for one in stations for channel in one.channels if channel.code.upper() == name]
    exact = [pair for pair in named if pair[1].location.upper() == location]
    locations = {channel.location for _, channel in named}
    return named if not exact and len(locations) == 1 and "" in {location, *locations} else exact


def _nearest(epochs: Sequence[_Epoch], time_ns: int | None) -> _Epoch | None:
    """The epoch that covers a time, or else the nearest; of several, the one that started last."""
    moment_ns = LATEST_NS if time_ns is None else time_ns

    def rank(epoch: _Epoch) -> tuple[int, int]:
        start_ns, end_ns = epoch_span(epoch)
        return max(start_ns - moment_ns, moment_ns - end_ns, 0), -start_ns

    return epochs[0] if len(epochs) == 1 else min(epochs, key=rank, default=None)
