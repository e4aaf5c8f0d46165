import shutil
import threading
from contextlib import closing
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest

from seiscore.errors import SeiscoreError
from seiscore.store.archive.repack import repack
from seiscore.store.folder import DataFolder
from seiscore.store.mirror import protocol as mirror_protocol
from seiscore.store.mirror.follower import Mirror, promote
from seiscore.store.mirror.primary import reach
from seiscore.store.verify import reindex, verify
from seiscore.times import DAY_NS, HOUR_NS
from tests.store.helpers import (
    NOON_NS,
    Z,
    contents,
    day_files,
    flip_byte,
    noise,
    packets,
    quake,
    read,
    same,
    store,
)

TOKEN = "token-of-this-test"


@pytest.fixture
def primary(tmp_path):
    with DataFolder(tmp_path / "primary", write=True) as folder:
        folder.archive.add([noise(seconds=1200), noise(".B B..S Z", NOON_NS + DAY_NS)])
        folder.catalog.add_all([quake(stations=3, stage="preliminary"), quake()])
        folder.archive.flush()
        folder.cut_events()
        yield folder


@pytest.fixture
def server(primary):
    """The protocol behind a real HTTP server. `meddle` may change each body, or hang up by giving None."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self):
            if self.headers["Authorization"] != f"Bearer {TOKEN}":
                return self.send_error(401)
            url = urlsplit(self.path)
            question = url.path.removeprefix(mirror_protocol.PATH)
            body = httpd.meddle(
                question, mirror_protocol.answer(primary, question, dict(parse_qsl(url.query)))
            )
            if body is None:
                self.close_connection = True
                return None
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.url, httpd.meddle = f"http://127.0.0.1:{httpd.server_port}", lambda _question, body: body
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


@pytest.fixture
def copy(tmp_path):
    return tmp_path / "mirror"


def follow(source, copy, token=TOKEN, full=False):
    with reach(str(source), token) as ask, closing(Mirror(copy)) as mirror:
        if full:
            mirror.start_over()
        return mirror.catch_up(ask)


def assert_equal(primary, copy):
    with DataFolder(copy) as mirror:
        assert same(mirror.archive.read(), primary.archive.read())
        assert mirror.catalog.changes() == primary.catalog.changes()
        assert mirror.event_file("a").read_bytes() == primary.event_file("a").read_bytes()
        assert verify(mirror).problems == []


@pytest.mark.parametrize("by", ["folder", "url"])
def test_a_mirror_follows_new_and_late_data_revisions_and_reviews(primary, server, copy, by):
    source = primary.path if by == "folder" else server.url
    assert follow(source, copy).revisions == 2
    assert_equal(primary, copy)
    assert follow(source, copy).waveform_bytes == 0
    primary.archive.add([noise(start_ns=NOON_NS - HOUR_NS), noise("XX.LATE..HHZ")])
    primary.archive.flush()
    primary.archive.add(packets(noise(start_ns=NOON_NS + HOUR_NS)))
    primary.catalog.save_review(quake(depth_km=2.0, author="ann"), 2)
    primary.cut_events()
    assert follow(source, copy).waveform_bytes < 40_000
    assert_equal(primary, copy)


def test_repacking_and_reindexing_the_primary_cost_no_traffic(primary, copy):
    follow(primary.path, copy)
    repack(primary.archive.files, Z, NOON_NS // DAY_NS, closed=True)
    primary.close()
    reindex(primary.path)
    assert follow(primary.path, copy).waveform_bytes == 0
    (primary.path / "index.sqlite").unlink()
    store(primary.path, noise(start_ns=NOON_NS - HOUR_NS))
    follow(primary.path, copy)
    assert same(read(copy), read(primary.path))


def test_a_mirror_resumes_after_a_break(primary, server, copy, monkeypatch):
    monkeypatch.setattr(mirror_protocol, "_PART_BYTES", 1)
    monkeypatch.setattr(mirror_protocol, "_PAGE", 1)
    parts = []

    def hang_up_after_two(question, body):
        parts.extend([body] * (question == "day"))
        return None if len(parts) > 2 else body

    server.meddle = hang_up_after_two
    with pytest.raises(SeiscoreError, match="check that the primary is running"):
        follow(server.url, copy)
    server.meddle = lambda _question, body: body
    total = sum(map(len, contents(primary.path).values()))
    assert follow(server.url, copy).waveform_bytes == total - 2 * 65536
    assert_equal(primary, copy)


def test_what_the_line_damages_is_asked_for_again(primary, server, copy):
    flips = iter([True, False] * 100)
    server.meddle = lambda _question, body: body[:-1] + b"?" if next(flips) else body
    follow(server.url, copy)
    assert_equal(primary, copy)
    server.meddle = lambda _question, _body: b"<html>a login page</html>"
    with pytest.raises(SeiscoreError, match="fail their checksum"):
        follow(server.url, copy)


def test_a_wrong_token_is_named(server, copy):
    with pytest.raises(SeiscoreError, match="SEISCORE_TOKEN"):
        follow(server.url, copy, token="wrong")


def test_damage_and_deletion_do_not_spread(primary, copy):
    floats = replace(noise("XX.F..HHZ"), samples=np.arange(6000, dtype=np.float32))
    primary.archive.add([floats])
    primary.close()
    follow(primary.path, copy)
    before = contents(copy)
    files = {path.name[:4]: path for path in day_files(primary.path)}
    flip_byte(files["XX.F"], 700)
    files["XX.A"].unlink()
    shutil.rmtree(primary.path / "events")
    (primary.path / "catalog.sqlite").unlink()
    with DataFolder(primary.path, write=True) as rebuilt:
        rebuilt.catalog.add(quake("new", NOON_NS + HOUR_NS))
    assert follow(primary.path, copy, full=True).damaged_records == 1
    assert contents(copy) == before
    with DataFolder(copy) as mirror:
        assert [event.id for event in mirror.catalog.query()] == ["a", "new"]
        assert mirror.event_file("a").exists()


def test_a_full_pass_brings_back_what_the_mirror_has_lost(primary, copy):
    follow(primary.path, copy)
    day_files(copy)[-1].unlink()
    next(copy.glob("events/*/*")).unlink()
    follow(primary.path, copy, full=True)
    assert_equal(primary, copy)


def test_a_mirror_is_read_only_until_it_is_promoted(primary, copy):
    follow(primary.path, copy)
    with pytest.raises(SeiscoreError, match="archive promote"):
        DataFolder(copy, write=True)
    with DataFolder(copy) as mirror, pytest.raises(SeiscoreError, match="is a mirror"):
        mirror.catalog.save_review(quake(), 2)
    promote(copy)
    with DataFolder(copy, write=True) as promoted:
        assert promoted.catalog.add(quake("b", stations=6)).revision == 3
    with pytest.raises(SeiscoreError, match="data of its own"):
        follow(primary.path, copy)


@pytest.mark.parametrize(
    ("question", "parameters"),
    [
        ("../format", {}),
        ("day", {}),
        ("day", {"channel": Z, "day": "9" * 30}),
        ("day", {"channel": "x", "day": "1"}),
    ],
)
def test_bad_questions_are_refused(primary, question, parameters):
    with pytest.raises(mirror_protocol.BadQuestionError):
        mirror_protocol.answer(primary, question, parameters)


def test_path_tricks_stay_text(primary):
    for question, parameters in [
        ("day", {"channel": "../../format", "day": "0"}),
        ("event-file", {"id": "../format"}),
    ]:
        assert mirror_protocol.open_answer(mirror_protocol.answer(primary, question, parameters))[1] == b""
