import http.server
import json
import threading
from contextlib import contextmanager

import pytest

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.mseed_writer import pack_records
from seiscore.selection import Selection
from seiscore.simulate import Earthquake, Scenario, Simulation
from seiscore.sources.inputs import Reading, read_inputs
from seiscore.times import SECOND_NS, format_time
from seiscore.waveform import join
from seiscore.web import WebAddress
from tests.serve.helpers import Served
from tests.sources.live_helpers import free_port
from tests.store.helpers import NOON_NS, noise, read, same

LONG, HIDDEN = noise(seconds=1800), noise("XX.HIDE.00.HHZ")
HOUR = Selection(NOON_NS, NOON_NS + 3600 * SECOND_NS)


def fetched(url, wanted=HOUR):
    blocks = [block for batch in read_inputs([url], reading=Reading(wanted=wanted)) for block in batch.blocks]
    return list(join(sorted(blocks, key=lambda block: block.channel)))


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("centre"), restricted=("XX.HIDE",), max_answer_mib=0.1) as served:
        served.folder.archive.add([LONG, HIDDEN])
        served.folder.archive.flush()
        yield served


@contextmanager
def canned(*replies):
    """A server that sends these bytes, one for each request, and keeps the requests' headers."""
    waiting = list(replies)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.seen.append(self.headers)
            self.wfile.write(waiting.pop(0))

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.seen, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.mark.parametrize("path", ["", "/", "/fdsnws", "/fdsnws/dataselect/1/", "/fdsnws/dataselect/1/query"])
def test_a_window_that_is_too_large_for_the_service_comes_in_parts(served, path):
    assert same(fetched(served.url + path), [LONG])
    assert served.centre.counts['http_requests_total{route="/fdsnws/dataselect/1/query",status="413"}']


def test_the_address_may_hold_the_query_and_a_login(served):
    url = served.url.replace("//", f"//ann:{served.add_user('ann')}@")
    query = "/fdsnws/dataselect/1/query?sta=HID*&start=2024-02-29T12:00:10&end=2024-02-29T12:00:20"
    assert same(
        fetched(url + query, Selection()), [HIDDEN.cut(NOON_NS + 10 * SECOND_NS, NOON_NS + 20 * SECOND_NS)]
    )


def test_what_goes_wrong_is_said_in_one_line_without_the_password(served):
    for url, wanted, words in [
        (served.url, Selection(), "--since"),
        (served.url, Selection(0, SECOND_NS), "has no data from 1970"),
        (served.url + "?sta=HIDE", HOUR, "USER:PASSWORD@"),
        (served.url + "?colour=red", HOUR, "answers 400: there is no parameter 'colour'"),
        (served.url.replace("//", "//bob:s3cret@"), HOUR, "password is wrong"),
        (f"http://bob:s3cret@127.0.0.1:{free_port()}", HOUR, "refused; check the address"),
        ("http://bob:s3cret@127.0.0.1:port", HOUR, "not a web address"),
    ]:
        with pytest.raises(SeiscoreError, match=words) as caught:
            fetched(url, wanted)
        assert "s3cret" not in str(caught.value) and "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"HTTP/1.0 200 OK\r\nContent-Length: 99999\r\n\r\n" + pack_records(HIDDEN, 512), "broke off"),
        (b"HTTP/1.0 200 OK\r\n\r\n<html>Welcome</html>", "does not answer with waveforms"),
        (b"SeedLink v3.1\r\n", "not HTTP"),
    ],
    ids=["cut short", "a page", "another protocol"],
)
def test_a_broken_answer_is_not_taken_for_data(reply, words):
    with canned(reply) as server, pytest.raises(SeiscoreError, match=words):
        fetched(server.url)


def test_a_redirect_is_followed_without_the_token():
    with canned(b"HTTP/1.0 200 OK\r\n\r\nhere") as second:
        with canned(f"HTTP/1.0 307 Moved\r\nLocation: {second.url}/\r\n\r\n".encode()) as first:
            assert WebAddress.parse(first.url, "sct_1").read("/", None, 100) == b"here"
        assert [server.seen[0]["Authorization"] for server in (first, second)] == ["Bearer sct_1", None]


def test_archive_import_takes_the_selected_channels(served, tmp_path, seiscore):
    window = ("--since", "2024-02-29T12:00", "--until", "2024-02-29T12:01")
    seiscore("archive", "import", served.url, *window, "--select", "XX.AAA..HH?", "--data", tmp_path)
    assert same(read(tmp_path), [LONG.cut(NOON_NS, NOON_NS + 60 * SECOND_NS)])


def test_process_locates_an_earthquake_from_a_data_centre(tmp_path, seiscore):
    quake = Earthquake(after_s=40.0, north_km=1.0, east_km=2.0, depth_km=5.0, magnitude=2.5)
    simulation = Simulation(Scenario(start_ns=NOON_NS, events_per_hour=0.0, earthquakes=(quake,)))
    end_ns = NOON_NS + 90 * SECOND_NS
    with Served(tmp_path / "data", simulation.inventory) as served:
        served.folder.archive.add(simulation.blocks(NOON_NS, end_ns))
        (tmp_path / "stations.xml").write_bytes(served.get("/fdsnws/station/1/query?level=response").content)
        window = ("--since", format_time(NOON_NS), "--until", format_time(end_ns))
        done = seiscore("process", served.url, *window, "--stations", tmp_path / "stations.xml", "--json")
    [found], [truth] = map(json.loads, done.stdout.splitlines()), simulation.events
    assert (found["latitude"], found["longitude"]) == pytest.approx(
        (truth.latitude, truth.longitude), abs=0.02
    )
