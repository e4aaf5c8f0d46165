"""The files that a browser loads, the stations' health, the API's manual, and the demo."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import requests

from seiscore.console.routes import ROUTES
from seiscore.console.status import health_of
from seiscore.serve.routes import ROUTES as CENTRE_ROUTES
from tests.serve.helpers import Served, StandInHub
from tests.sources.live_helpers import free_port


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    tiles = "http://127.0.0.1:9/tiles/{z}/{x}/{y}.png"
    with Served(tmp_path_factory.mktemp("data"), hub=StandInHub(), tile_url=tiles) as served:
        yield served


def test_the_policy_allows_only_our_own_files_and_the_tiles(served):
    policy = served.get("/").headers["content-security-policy"]
    sources = {name: values for name, *values in map(str.split, policy.split(";"))}
    assert sources.pop("img-src") == ["'self'", "http://127.0.0.1:9"]
    assert sources.pop("require-trusted-types-for") == ["'script'"]
    assert sources["default-src"] == sources["frame-ancestors"] == ["'none'"]
    assert {value for values in sources.values() for value in values} == {"'self'", "'none'"}


def test_a_file_is_sent_again_only_if_it_has_changed(served):
    first = served.get("/console/main.js")
    assert first.headers["content-type"].startswith("text/javascript")
    assert served.get("/console/main.js", headers={"If-None-Match": first.headers["etag"]}).status_code == 304
    assert served.get("/console/dom.js", headers={"If-None-Match": first.headers["etag"]}).status_code == 200
    assert served.get("/console/pages.py").status_code == 404


def test_calibrate_now_and_polling_reach_the_hub(served):
    token = served.add_user("root", "admin")
    for path, body in (("calibrate", {"signal": "sine"}), ("command", {"command": "poll"})):
        assert served.ask("POST", f"/api/1/{path}", token, json={"station": "XX.AAA"} | body).ok
    assert served.hub.asked == [
        ("calibrate", {"stations": ["XX.AAA"], "asked": {"signal": "sine"}}),
        ("poll", {"stations": ["XX.AAA"], "priority": 1}),
    ]


@pytest.mark.parametrize(
    ("silent_s", "every_s", "second_channel", "expected"),
    [
        (None, 0, {}, ("silent", "nothing received")),
        (121, 0, {}, ("silent", "stopped sending")),
        (1700, 600, {"latency_s": 1700}, ("good", "sending")),
        (1, 0, {"clock": "coarse"}, ("warning", "clock without GPS")),
        (1, 0, {"latency_s": 31}, ("warning", "HHN late")),
        (1, 0, {"latency_s": 170, "rate_hz": 1 / 60}, ("good", "sending")),
    ],
)
def test_health_allows_for_polling_and_for_slow_channels(silent_s, every_s, second_channel, expected):
    sound = {"channel": "XX.A..HHZ", "clock": "good", "latency_s": 1, "rate_hz": 100}
    channels = [sound, sound | {"channel": "XX.A..HHN"} | second_channel]
    assert health_of({"silent_s": silent_s, "every_s": every_s}, channels) == expected


def test_the_manual_has_every_route_and_no_other():
    manual = (Path(__file__).parents[2] / "docs/api.md").read_text()
    rows = re.findall(r"^\| `(GET|POST) (\w+)` \| (\w+) \|", manual, re.MULTILINE)
    assert {(method, f"/api/1/{name}", least) for method, name, least in rows} == {
        (route.method, route.path, route.least)
        for route in ROUTES
        if route.path.startswith("/api/") and route not in CENTRE_ROUTES
    }


def test_the_demo_serves_a_network_with_a_past_and_leaves_nothing_behind():
    port, said = free_port(), ""
    command = [sys.executable, "-m", "seiscore", "demo", "--serve", "--http", str(port)]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as demo,
        requests.Session() as browser,
    ):
        try:
            while "serving http" not in said:
                said += (line := demo.stdout.readline())
                assert line, said
            browser.trust_env, api = False, f"http://127.0.0.1:{port}/api/1/"
            login = re.search(r"log in as +(\S+) +with the password +(\S+)", said).groups()
            assert browser.get(f"{api}session", auth=login).json()["user"]["role"] == "analyst"
            assert len(browser.get(f"{api}events").json()["events"]) > 10
            assert browser.get(f"{api}outlines").json()["outlines"]
        finally:
            demo.send_signal(signal.SIGTERM)
            said += demo.stdout.read()
    assert demo.returncode == 0, said
    assert not Path(re.search(r"its data in (\S+)", said)[1]).parent.exists()
