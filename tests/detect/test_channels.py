"""Which channels make a sensor, and which way is up."""

from dataclasses import replace
from itertools import permutations

import pytest

from seiscore.detect.channels import Channels
from seiscore.detect.settings import DetectSettings
from seiscore.network.inventory import Inventory
from seiscore.network.response import Response
from seiscore.network.stations import Channel, Station
from tests.detect.helpers import add_quake, at, blocks_of, fed, noise, picks_of

QUAKE = add_quake(noise())


def named(names, motion=QUAKE):
    return [
        replace(block, channel=f"XX.A.{name}") for block, name in zip(blocks_of(motion), names, strict=False)
    ]


def readings(picks):
    return [(pick.phase, pick.time_ns, pick.quality, pick.polarity) for pick in picks]


@pytest.mark.parametrize(
    "names",
    [".EHZ .SH1 .SH2", "01.HHZ 02.HHN 03.HHE", ".UD .NS .EW", ".UD2 .NS2 .EW2", ".U .N .E"],
)
def test_components_under_other_codes_give_the_same_picks_in_any_order(names):
    usual = readings(picks_of(blocks_of(QUAKE)))
    assert usual[0][3] == "U"
    for blocks in permutations(named(names.split())):
        assert readings(picks_of(blocks)) == usual


def test_parts_of_two_whole_sensors_are_sorted_out_when_the_rest_comes():
    first, second = named([".HHZ", ".HHN", ".HHE"]), named([".EHZ", ".EHN", ".EHE"], add_quake(noise(seed=1)))
    usual = picks_of(first + second)
    mixed = [first[0], second[1], second[2], first[1], second[0], first[2]]
    assert picks_of(mixed) == usual

    detector = fed(block.cut(at(0), at(21)) for block in mixed[:3])
    assert detector.advance(at(0)) == []  # by now the P has triggered, and waits
    detector.feed(block.cut(at(0), at(21)) for block in mixed[3:])
    detector.feed(block.cut(at(21), at(60)) for block in mixed)
    assert [pick for pick in detector.finish() if pick.quality >= 0.5] == usual


def test_a_geophone_is_not_joined_with_an_accelerometers_horizontals():
    def sensors(names):
        channels = Channels(DetectSettings(), Inventory(()))
        admitted = [channels.admit(block) for block in named(names)]
        return len({channel.sensor for channel in admitted})

    assert (sensors([".EHZ", ".ENN", ".ENE"]), sensors([".EHZ", ".HHN", ".HHE"])) == (2, 1)


def test_a_sensor_that_is_rewired_during_the_data_keeps_the_grounds_first_motion():
    motion = add_quake(add_quake(noise(120)), 80, 84)
    motion[:, 6000:] *= -1
    epochs = (
        Channel("", "HHZ", response=Response(1e8), end_ns=at(60)),
        Channel("", "HHZ", response=Response(-1e8), start_ns=at(60)),
    )
    for inventory, right in (
        (None, ["U", "D"]),
        (Inventory([Station("XX", "A", 0, 0, channels=epochs)]), ["U", "U"]),
    ):
        picks = picks_of(blocks_of(motion), inventory=inventory)
        assert [pick.polarity for pick in picks if pick.phase == "P"] == right


def test_a_channel_of_unknown_direction_has_no_first_motion():
    pick = picks_of(named([".CH0"]))[0]
    assert (pick.phase, pick.polarity) == ("P", None)
