from seiscore.times import DAY_NS
from tests.hub.helpers import STATIONS, HubProcess
from tests.sources.live_helpers import free_port, wait_for
from tests.store.helpers import NOON_NS, day_files, noise, read, same, store

CONFIG = """
stations = "stations.csv"

[[source]]
url = "tcp://127.0.0.1:{port}?listen"
format = "mseed"

[[housekeeping.keep]]
days = 5
offload_to = "usb"
"""


def test_a_hub_repacks_closed_days_and_offloads_by_its_rule(tmp_path):
    blocks = [noise(), noise(start_ns=NOON_NS + 10 * DAY_NS)]
    store(tmp_path / "data", *blocks)
    (tmp_path / "usb").mkdir()
    (tmp_path / "stations.csv").write_text(STATIONS)
    with HubProcess(tmp_path, CONFIG.format(port=free_port())) as hub:
        wait_for(lambda: "2 repacked, 1 offloaded, 0 deleted" in hub.log)
        hub.stop()
    assert [path.name[-3:] for path in day_files(hub.data)] == ["070"]
    assert same(read(hub.data), blocks)
