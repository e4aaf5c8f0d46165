import pymseed
from obspy import UTCDateTime

from seiscore.times import SECOND_NS
from tests.serve.helpers import RawSeedLink
from tests.store.helpers import NOON_NS, Z, by_obspy, noise

NOON = UTCDateTime(ns=NOON_NS)
CHANNELS = [Z, "XX.AAA..HHN", "XX.AAA.00.BHZ", "YY.BBB..HHZ", "XX.HIDE..HHZ", "XX.LONGNAME..HHZ"]
BLOCKS = {channel: noise(channel, seconds=120, seed=seed) for seed, channel in enumerate(CHANNELS)}
SIGNAL = noise(seconds=90)
WINDOW3, WINDOW4 = (
    "TIME 2024,2,29,12,0,0 2024,2,29,12,0,3",
    "DATA ALL 2024-02-29T12:00:00Z 2024-02-29T12:00:03Z",
)


def part(first_s, end_s, block=SIGNAL):
    return block.cut(block.start_ns + first_s * SECOND_NS, block.start_ns + end_s * SECOND_NS)


def channels_in(found):
    return sorted(
        {".".join(pymseed.sourceid2nslc(pymseed.MS3Record.parse(data).sourceid)) for _, data in found}
    )


def until_samples(client, count):
    found = []
    while sum(len(by_obspy(data)[0]) for _, data in found) < count:
        found.append(client.packet())
    return found


def streaming(client):
    """Start the transfer, and wait until the server has: it answers INFO only after END."""
    assert client.send("END").send("INFO ID").packet()[0] in (None, 0)
    return client


def live_client(served):
    return streaming(RawSeedLink(served.seedlink_port, "STATION AAA XX", "DATA"))
