"""Has a real hub and station write every stored format, and packs what they leave as `VERSION.tar.xz`.

    python -m tests.released.make_folders

Run it for a release that changes a format, and add that to `RELEASES` in test_folders.py.
The file of an earlier release is never made again.
`expected.json`, inside it, describes the samples that were sent in, and the events as the hub announced them.
"""

import base64
import hashlib
import json
import shutil
import sqlite3
import tarfile
import tempfile
from contextlib import chdir, closing
from pathlib import Path
from urllib.request import Request, urlopen

import numpy as np

from seiscore import __version__
from seiscore.calibrate.signals import Pulse
from seiscore.formats.stations.station_table import write_station_csv
from seiscore.formats.waveforms.mseed_writer import pack_records
from seiscore.hub.services.calibration.runs import Run
from seiscore.hub.state import save_state
from seiscore.simulate import Scenario, Simulation
from seiscore.simulate.scenario import Earthquake
from seiscore.store.calibrations import add_calibration
from seiscore.times import HOUR_NS, SECOND_NS, parse_time
from seiscore.waveform import Block, Flag
from tests.hub.helpers import HubProcess
from tests.in_process import run
from tests.sources.live_helpers import START_S, free_port, wait_for
from tests.station.helpers import StationProcess, shaking

START_NS = parse_time("2024-01-31T23:59:00")
CLEAN_STOP_NS = START_NS + 90 * SECOND_NS
END_NS = START_NS + 100 * SECOND_NS
SCENARIO = Scenario(
    stations=4,
    aperture_km=20,
    components="Z",
    rate_hz=50,
    start_ns=START_NS,
    events_per_hour=0,
    earthquakes=(Earthquake(after_s=25, depth_km=5, magnitude=2.0),),
)
PASSWORD = "a password for one release"
ALERT = '[[alert]]\ncommand = ["./deliver"]\non = ["event"]\nfinal_only = true\n'
"""There is no such program, so the alert stays in its queue."""
CALIBRATION = {
    "channel": "XX.S01..BHZ",
    "start": "2024-01-31T03:00:00.000000Z",
    "signal": "pulse",
    "free_period_s": 1.2,
    "damping": 0.6,
    "gain": 333.0,
    "misfit": 0.001,
    "poles": [[-3.142, 4.189], [-3.142, -4.189]],
    "zeros": [[0.0, 0.0], [0.0, 0.0]],
    "response": [{"frequency_hz": 1.0, "amplitude": 311.0, "phase_deg": 73.0, "coherence": 0.99}],
    "verdict": "drift",
    "detail": "free period 1.2 s is +20% from 1 s",
}
ODD_BLOCKS = [  # with the simulated ones: every coding of the journal, both flags, and miniSEED 3
    Block("XX.ODD..LK1", CLEAN_STOP_NS, 1.0, np.int32([5, 6, 4]), Flag.CALIBRATION),
    Block("XX.ODD..LK2", CLEAN_STOP_NS, 1.0, np.int32([2**31 - 1, 0, -(2**31)]), Flag.COARSE_TIME),
    Block("XX.ODD..LK3", CLEAN_STOP_NS, 1.0, np.float32([0.1, -2.5, 1e20])),
    Block("XX.LONGNAME.A.LK4", CLEAN_STOP_NS, 1.0, np.float64([0.1, -2.5, 1e200])),
]


def described(block):
    """A stretch of samples, for expected.json."""
    return {
        "start_ns": block.start_ns,
        "rate_hz": block.rate_hz,
        "flags": int(block.flags),
        "count": len(block.samples),
        "type": block.samples.dtype.name,
        "sha256": hashlib.sha256(block.samples.astype("<f8").tobytes()).hexdigest(),
    }


def _records(blocks, start_ns, end_ns):
    parts = (
        block.cut(at, at + 10 * SECOND_NS)
        for at in range(start_ns, end_ns, 10 * SECOND_NS)
        for block in blocks
    )
    return b"".join(pack_records(part, 512) for part in parts if len(part.samples))


def _post(port, route, body):
    login = {"Authorization": "Basic " + base64.b64encode(f"ann:{PASSWORD}".encode()).decode()}
    with urlopen(
        Request(f"http://127.0.0.1:{port}/api/1/{route}", json.dumps(body).encode(), login)
    ) as answer:
        return json.load(answer)


def _record(root, blocks, polled):
    """The first run, which stops cleanly. Returns the hub, its port for samples, and what it answered."""
    port, http = free_port(), free_port()
    source = (
        f'stations = "stations.csv"\n[[source]]\nurl = "tcp://127.0.0.1:{port}?listen"\nformat = "mseed"\n'
    )
    with StationProcess(root / "station", top="ring_mib = 0.02\nflush_s = 0.5") as station:
        station.record(polled)
        serve = f'[serve]\nhttp = "127.0.0.1:{http}"\nseedlink = "127.0.0.1:{free_port()}"\n'
        polling = f'[[polling.station]]\nstation = "XX.A"\nurl = "{station.url}"\nevents = false\n'
        with HubProcess(root, source + ALERT + serve + polling) as hub:
            run("seiscore user add ann --role analyst --email ann@example.org", f"{PASSWORD}\n".encode())
            token = run("seiscore user add region --token --priority 2").strip()
            run("seiscore station poll XX.A")
            hub.send(port, _records(blocks, START_NS, CLEAN_STOP_NS))
            hub.until(lambda status: status["alerts_waiting"])
            [alert] = (root / "data/hub/alerts").glob("*/*.json")
            automatic = json.loads(alert.read_text())["state"]["details"]  # as the pipeline made it
            review = {"id": automatic["id"], "revision": automatic["revision"], "cause": "blast"}
            reviewed = _post(http, "event", review | {"comment": "Steinbruch Süd"})["event"]
            window = {"start": "2024-01-31T23:59:20Z", "end": "2024-01-31T23:59:30Z"}
            order = _post(http, "orders", {"channels": ["XX.S01..BHZ"], **window})
            assert order["state"] == "ready"
            hub.stop()
        station.stop()
    hub.config.write_text(source + "[archive]\nflush_interval_s = 3600\n")
    return hub, port, {"token": token, "revisions": [automatic, reviewed], "order": order}


def _offload(root):
    """Move the polled day to a volume, which is then said to have been mounted at a common place."""
    (root / "volume").mkdir()
    run("seiscore archive offload --data data --to volume --before 2024-01-01 --label 'disk 1'")
    with closing(sqlite3.connect(root / "data/volumes.sqlite", isolation_level=None)) as connection:
        connection.execute("UPDATE spans SET folder = '/mnt/seiscore-example'")
        connection.execute("VACUUM")


def _fill(root):
    simulation, polled = Simulation(SCENARIO), shaking(5)
    blocks = simulation.blocks(START_NS, END_NS)
    write_station_csv(root / "stations.csv", simulation.inventory)
    hub, port, answers = _record(root, blocks, polled)
    _offload(root)
    run("seiscore archive mirror data --data mirror")
    with hub:  # leaving this kills it, so the last samples are only in the journal
        hub.send(port, _records(blocks + ODD_BLOCKS, CLEAN_STOP_NS, END_NS))
        for block in blocks + ODD_BLOCKS:
            wait_for(lambda block=block: len(hub.samples(block.channel)) == len(block.samples))
    add_calibration(root / "data", CALIBRATION)
    due = Run("XX.S01..BH", END_NS + 3 * HOUR_NS, Pulse(20000, 40), 10 * SECOND_NS, every_hours=24)
    save_state(root / "data/hub/calibration.json", {"runs": [due.to_state()], "planned_ns": END_NS})
    hub.config.write_text('stations = "stations.csv"\n' + ALERT)

    order_window = (START_NS + 20 * SECOND_NS, START_NS + 30 * SECOND_NS)
    pages = [
        Block(f"XX.A..HH{c}", START_S * SECOND_NS, 100.0, row) for c, row in zip("ZEN", polled, strict=True)
    ]
    expected = answers | {
        "password": PASSWORD,
        "calibration": CALIBRATION,
        "samples": {block.channel: described(block) for block in blocks + ODD_BLOCKS},
        "before_the_crash": {
            block.channel: described(block.cut(START_NS, CLEAN_STOP_NS)) for block in blocks
        },
        "polled": {block.channel: described(block) for block in pages},
        "ordered": {blocks[0].channel: described(blocks[0].cut(*order_window))},
    }
    (root / "expected.json").write_text(json.dumps(expected, indent=1))


def _anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def main():
    target = Path(__file__).with_name(f"{__version__}.tar.xz").resolve()
    with tempfile.TemporaryDirectory() as name, chdir(name):
        root = Path(name)
        _fill(root)
        shutil.move(root / "station/data/ring", root / "ring")
        shutil.rmtree(root / "station")
        for pattern in ("**/writer.lock", "*/hub.sock", "*/seiscore.log", "*/*-shm"):
            for path in root.glob(pattern):
                path.unlink()
        files = sorted(path for path in root.rglob("*") if path.is_file())
        assert not [path for path in files if name.encode() in path.read_bytes()]
        with tarfile.open(target, "x:xz") as archive:
            for path in files:
                archive.add(path, path.relative_to(root), filter=_anonymous)
    print(f"wrote {target.name}, {target.stat().st_size / 1024:.0f} KiB")


if __name__ == "__main__":
    main()
