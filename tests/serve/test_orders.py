import csv
import io
import zipfile

import numpy as np
import obspy
import pytest

from seiscore.store.offload import Volume
from seiscore.times import DAY_NS, SECOND_NS
from tests.serve.helpers import Served, StandInHub
from tests.sources.live_helpers import wait_for
from tests.store.helpers import NOON_NS, Z, by_obspy, noise

ORDERS = "/api/1/orders"
MINUTE = {"channels": "XX.AAA", "start": "2024-02-29T12:00:00Z", "end": "2024-02-29T12:01:00Z"}
BLOCK, NORTH = noise(), noise("XX.AAA..HHN", seed=1)


@pytest.fixture(autouse=True)
def quick_rounds(monkeypatch):
    monkeypatch.setattr("seiscore.serve.order_worker._ROUND_S", 0.05)


def place(served, token, **changes):
    return served.ask("POST", ORDERS, token, json=MINUTE | changes)


def until(served, token, order, state):
    def check():
        now = served.get(f"{ORDERS}/{order['id']}", token).json()
        assert now["state"] != "failed" or state == "failed", now
        return now["state"] == state and now

    return wait_for(check, 30)


def download(served, token, order):
    until(served, token, order, "ready")
    return served.get(f"{ORDERS}/{order['id']}/file", token).content


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("orders"), max_answer_mib=0.5) as served:
        gapped = [NORTH.cut(NOON_NS + at * SECOND_NS, NOON_NS + (at + 20) * SECOND_NS) for at in (0, 40)]
        served.folder.archive.add([BLOCK, *gapped, noise("XX.BIG..HHZ", seconds=7200)])
        served.token = served.add_user("ann")
        yield served


def test_what_is_in_the_archive_is_cut_in_the_chosen_format(served):
    def fetch(name):
        return download(served, served.token, place(served, served.token, format=name).json())

    expected = [NORTH.samples[:2000].tolist(), NORTH.samples[4000:].tolist(), BLOCK.samples.tolist()]
    assert [trace.data.tolist() for trace in by_obspy(fetch("mseed"))] == expected
    with zipfile.ZipFile(io.BytesIO(fetch("sac"))) as zipped:
        assert [
            obspy.read(io.BytesIO(zipped.read(name)))[0].data.tolist() for name in zipped.namelist()
        ] == expected
    rows = list(csv.DictReader(io.StringIO(fetch("csv").decode())))
    assert [int(row[Z]) for row in rows] == expected[2] and rows[3000]["XX.AAA..HHN"] == ""
    assert served.get(ORDERS, served.token).json()["orders"][0]["note"] == "channels with gaps: 1"


def test_an_order_is_its_owner_s_and_the_administrator_s(served):
    order = until(served, served.token, place(served, served.token).json(), "ready")
    path, other, admin = (
        f"{ORDERS}/{order['id']}",
        served.add_user("bob", "analyst"),
        served.add_user("eve", "admin"),
    )
    assert served.get(ORDERS, other).json()["orders"] == []
    asks = (("GET", path), ("GET", f"{path}/file"), ("DELETE", path))
    assert [served.ask(*ask, other).status_code for ask in asks] == [404] * 3
    assert [served.ask(*ask, admin).status_code for ask in asks] == [200, 200, 204]
    assert not (served.path / "orders" / order["file"]).exists()


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"format": "mseeed"}, 400, "did you mean 'mseed'"),
        ({"chanels": "*"}, 400, "did you mean 'channels'"),
        ({"channels": ["../../etc/passwd"]}, 400, "not a channel"),
        ({"channels": []}, 400, "give 1 to"),
        ({"start": 5}, 400, "as text"),
        ({"end": "2024-02-29"}, 400, "after the start"),
        ({"channels": "*", "end": "2024-03-01"}, 413, "0.5 MiB"),
    ],
)
def test_a_wrong_order_is_refused_with_the_reason(served, changes, status, words):
    response = place(served, served.token, **changes)
    assert response.status_code == status and words in response.json()["error"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"channels": "XX.NONE"}, "no samples"),
        ({"channels": "XX.BIG", "format": "csv", "end": "2024-02-29T12:10"}, "larger"),
    ],
)
def test_an_order_that_cannot_be_met_fails_and_leaves_no_file(served, changes, words):
    order = until(served, served.token, place(served, served.token, **changes).json(), "failed")
    assert words in order["note"] and not list(served.path.glob(f"orders/order-{order['id']}.*"))
    assert served.get(f"{ORDERS}/{order['id']}/file", served.token).status_code == 409


def test_polled_data_is_fetched_by_priority_across_a_restart_and_announced(tmp_path):
    def polling_hub():
        hub = StandInHub()
        hub.polls, hub.reply = True, {"state": "waiting", "note": "the line is busy"}
        return hub

    with Served(tmp_path, hub=polling_hub()) as served:
        served.folder.archive.add([noise("XX.HIDE..HHZ")])
        guest, staff = (
            served.add_user("guest", email="guest@example.org"),
            served.add_user("staff", priority=1),
        )
        assert (
            download(served, guest, place(served, guest, channels="XX.HIDE").json()) and not served.hub.asked
        )
        first, second = (place(served, token, channels="XX.*").json() for token in (guest, staff))
        assert until(served, staff, second, "fetching")["note"] == "the line is busy"
    with Served(tmp_path, hub=polling_hub()) as served:
        wait_for(lambda: len(served.hub.asked) >= 2)
        asked = [(one["key"], one["priority"], one["stations"]) for _, one in served.hub.asked[:2]]
        assert asked == [(f"order-{second['id']}", 1, ["XX.AAA"]), (f"order-{first['id']}", 3, ["XX.AAA"])]
        served.record(BLOCK)
        served.hub.reply = {"state": "done"}
        np.testing.assert_array_equal(by_obspy(download(served, guest, first))[0].data, BLOCK.samples)
        wait_for(lambda: served.hub.mails and not served.centre.orders.unannounced())
        assert served.hub.mails == [("guest@example.org", f"Order {first['id']} is ready")]


def test_offloaded_data_names_its_volume_and_is_cut_once_that_is_back(tmp_path):
    usb = tmp_path / "usb"
    usb.mkdir()
    with Served(tmp_path / "data", hub=StandInHub()) as served:
        served.folder.archive.add([BLOCK])
        served.folder.archive.flush()
        Volume(served.folder, usb, "disk 7").take(Z, NOON_NS // DAY_NS)
        usb.rename(tmp_path / "shelf")
        token = served.add_user("ann")
        order = until(served, token, place(served, token).json(), "offloaded")
        assert "disk 7" in order["note"] and served.hub.alerts == [
            f"Order {order['id']} needs the volume disk 7"
        ]
        (tmp_path / "shelf").rename(usb)
        np.testing.assert_array_equal(by_obspy(download(served, token, order))[0].data, BLOCK.samples)


def test_a_finished_order_is_removed_after_its_time(tmp_path):
    with Served(tmp_path, order_days=1e-6) as served:
        served.folder.archive.add([BLOCK])
        assert place(served, served.add_user("ann")).status_code == 201
        wait_for(lambda: not served.centre.orders.of("ann") and not list(tmp_path.glob("orders/*")))
