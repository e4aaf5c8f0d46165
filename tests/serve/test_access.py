"""Every route against every kind of caller, and input that is meant to be more than text."""

import re
import socket
import time
from dataclasses import replace
from urllib.parse import quote

import pytest
import requests
from lxml import etree

from seiscore.console.routes import ROUTES
from seiscore.event import Arrival, Pick, StationMagnitude
from seiscore.network.inventory import Inventory
from seiscore.network.stations import Station
from seiscore.serve.auth.throttle import Throttle
from seiscore.serve.auth.users import ROLES, User
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Route
from seiscore.waveform import Block
from tests.serve.helpers import PASSWORD, Served, is_cut_off
from tests.sources.live_helpers import wait_for
from tests.store.helpers import NOON_NS, noise, quake

HIDDEN = "XX.HIDE..HHZ"
RANKS = ("public", "guest", *ROLES)
# Stated here again, so that no slip in the table alone can open a route. The first that fits counts.
LEAST = [
    (r"GET /fdsnws/\w+/1/(|version|application.wadl|catalogs|contributors)", "public"),
    (r"\w+ /fdsnws/.*auth", "reader"),
    (r"\w+ /fdsnws/.*", "guest"),
    (r"GET /health|\w+ /api/1/session", "public"),
    (r"GET /(console/.*)?", "public"),
    (r"\w+ /api/1/orders.*|GET /mirror/.*|GET /api/1/report|POST /api/1/locate", "reader"),
    (r"POST /api/1/event", "analyst"),
    (r"GET /api/1/polling", "admin"),
    (r"GET /(api/.*|metrics)", "guest"),
    (r".*", "admin"),
]


def path_of(route, filler="1"):
    return re.sub(r"\{\w+(:\w+)?\}", lambda match: "1" if match[1] == ":int" else filler, route.path)


def status_of(served, route, token=None, headers=None):
    headers = {"X-Requested-With": "test"} | (headers or {})
    with served.ask(route.method, path_of(route), token, headers, stream=True) as response:
        return response.status_code


def fill(served):
    served.folder.archive.add([noise(), noise(HIDDEN)])
    event = quake("1", magnitude=1.0, magnitude_type="ML", depth_km=3.0)
    hidden = Arrival(Pick(HIDDEN, "P", NOON_NS)), StationMagnitude(HIDDEN, "ML", 1.0, 1e-3, NOON_NS)
    served.folder.catalog.add(
        replace(event, arrivals=(*event.arrivals, hidden[0]), station_magnitudes=hidden[1:])
    )
    served.tokens = {role: served.add_user(role, role) for role in ROLES}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("open"), restricted=("xx.hid*",)) as served:
        fill(served)
        served.add_user("ann", "analyst", PASSWORD)
        yield served


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("closed"), restricted=("*",)) as served:
        fill(served)
        yield served


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: f"{route.method} {route.path}")
def test_every_route_refuses_whoever_may_not_use_it(served, closed, route):
    expected = next(
        least for pattern, least in LEAST if re.fullmatch(pattern, f"{route.method} {route.path}")
    )
    rank = RANKS.index(route.least)
    assert rank >= RANKS.index(expected)
    assert (status_of(closed, route) == 401) == (rank > 0)
    assert (status_of(served, route) == 401) == (rank > 1)
    assert status_of(served, route, "sct_not_a_token") == 401
    for role, token in closed.tokens.items():
        status = status_of(closed, route, token)
        assert (status == 403) == (rank > RANKS.index(role)) and status not in (401, 500), role
    if route.changes:
        assert status_of(served, route, served.tokens["admin"], {"Origin": "http://elsewhere.invalid"}) == 403


def test_a_route_that_changes_something_cannot_be_left_open():
    with pytest.raises(ValueError, match="must need a login"):
        Route("POST", "/anything", "guest", print)


def test_no_answer_to_a_guest_names_a_restricted_station(served):
    window = "start=2024-02-29T11:59:00&end=2024-02-29T12:02:00"
    queries = ["", window, "includearrivals=true", "level=response", "level=channel&format=text"]
    queries += ["id=1", "format=picks", f"channels=*&{window}", f"channels={HIDDEN}&{window}"]
    queries += [f"channel={HIDDEN}&{window}", "station=XX.HIDE"]
    shown_to_users = set()
    for route in (route for route in ROUTES if route.method == "GET" and route.least == "guest"):
        for query in queries:
            for token in (None, served.tokens["reader"]):
                with served.get(f"{path_of(route)}?{query}", token, stream=True) as response:
                    is_endless = "event-stream" in response.headers.get("content-type", "")
                    if response.ok and not is_endless and b"HIDE" in response.content:
                        assert token, f"{route.path}?{query}"
                        shown_to_users.add(route.path)
    services = {f"/fdsnws/{name}/1/query" for name in ("dataselect", "station", "event", "availability")}
    assert shown_to_users >= services | {"/fdsnws/availability/1/extent", "/api/1/revisions"}


TRICKS = [
    "../../users.sqlite",
    "/etc/passwd",
    "' OR '1'='1",
    "x'; DROP TABLE events; --",
    '<b>&"',
    "[A-Z]*",
    "\0",
]


@pytest.mark.parametrize("trick", TRICKS)
def test_paths_sql_and_markup_in_parameters_stay_text(served, trick):
    token = served.tokens["admin"]
    for service, names in (
        ("dataselect", "net cha"),
        ("station", "sta"),
        ("event", "eventid magtype eventtype"),
    ):
        for name in names.split():
            assert served.get(f"/fdsnws/{service}/1/query", token, params={name: trick}).status_code == 204
    response = served.get("/fdsnws/event/1/query", params={trick: trick})
    assert response.headers["content-type"].startswith("text/plain")
    assert response.headers["x-content-type-options"] == "nosniff"
    for route in (route for route in ROUTES if route.method == "GET" and "{" in route.path):
        response = served.get(path_of(route, quote(trick, safe="")), token)
        assert response.status_code < 500 and b"SQLite format" not in response.content, route.path
        assert b"root:" not in response.content, route.path
    assert served.centre.users.get(trick) is None and served.folder.catalog.count() == 1


def test_markup_in_codes_and_names_stays_text(tmp_path):
    markup = '<i a="b">&</i>'
    inventory = Inventory([Station("XX", "<A&>", 46.0, 8.0, site=markup)])
    with Served(tmp_path, inventory, agency=markup) as served:
        served.folder.archive.add([Block("XX.<A&>..HHZ", NOON_NS, 1.0, noise().samples)])
        served.folder.catalog.add(quake(markup, comment=markup))
        for path in ("station/1/query?level=channel", "event/1/query", "event/1/catalogs"):
            assert markup in etree.fromstring(served.get(f"/fdsnws/{path}").content).itertext(), path
        wadl = served.get("/fdsnws/event/1/application.wadl", headers={"Host": markup}).content
        assert etree.fromstring(wadl)[0].get("base") == f"http://{markup}/fdsnws/event/1/"


def test_a_session_needs_our_own_page_and_ends_with_the_logout(served):
    browser, ours = requests.Session(), {"X-Requested-With": "test", "Origin": served.url}
    browser.trust_env = False
    url, login = f"{served.url}/api/1/session", {"name": "ann", "password": PASSWORD}
    assert browser.post(url, json=login).status_code == 403
    cookie = browser.post(url, json=login, headers=ours).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie
    assert browser.get(url).json()["user"]["role"] == "analyst"
    forged = [{}, ours | {"Origin": "null"}, ours | {"Sec-Fetch-Site": "same-site"}]
    statuses = [
        browser.delete(f"{served.url}/api/1/orders/9", headers=one).status_code for one in (*forged, ours)
    ]
    assert statuses == [403, 403, 403, 404]
    kept = browser.cookies.get_dict()
    assert served.get("/api/1/orders", next(iter(kept.values()))).status_code == 401  # no token
    browser.delete(url, headers=ours)
    assert served.get("/api/1/orders", cookies=kept).status_code == 401


def test_a_digest_login_reads_once_and_changes_nothing(served):
    digest = requests.auth.HTTPDigestAuth("ann", PASSWORD)
    path = "/fdsnws/dataselect/1/queryauth"
    response = served.get(path, auth=digest)
    assert response.status_code == 200
    replayed = served.get(path, headers={"Authorization": response.request.headers["Authorization"]})
    assert replayed.status_code == 401 and "stale=true" in replayed.headers["www-authenticate"]
    assert served.ask("DELETE", "/api/1/orders/9", auth=digest).status_code == 403


def test_revocation_and_a_new_password_hold_at_once(served):
    users, token = served.centre.users, served.add_user("bob", password="first secret")
    assert served.get("/api/1/orders", auth=("bob", "first secret")).status_code == 200
    assert served.get("/api/1/orders", auth=("bob", token)).status_code == 200
    users.save(User("bob"), "sécond sécret")
    users.revoke_token("bob", users.tokens("bob")[0].id)
    assert served.get("/api/1/orders", token).status_code == 401
    assert served.get("/api/1/orders", auth=("bob", "first secret")).status_code == 401
    assert served.get("/api/1/orders", auth=(b"bob", "sécond sécret".encode())).status_code == 200


def test_failed_logins_are_throttled_by_the_address_that_the_proxy_names(served):
    def status(password, address):
        headers = {"X-Forwarded-For": address}
        digest = requests.auth.HTTPDigestAuth("ann", password)
        return served.get("/fdsnws/event/1/queryauth", auth=digest, headers=headers).status_code

    assert [status("a wrong one", "192.0.2.1") for _ in range(5)] == [403] * 5
    assert status(PASSWORD, "192.0.2.1") == 429
    assert status(PASSWORD, "192.0.2.2") == 200


def test_the_wait_doubles_and_a_name_is_guarded_from_many_addresses():
    now = [0.0]
    throttle = Throttle(lambda: now[0])

    def wait_s(address, name):
        try:
            return throttle.check(address, name) or 0
        except RefusalError as error:
            return int(error.headers["Retry-After"])

    waits = []
    for number in range(8):
        throttle.failed(f"2001:db8::{number}", "ann")
        waits.append(wait_s("2001:db8::ff", "bob"))
    assert waits == [0, 0, 0, 0, 5, 10, 20, 40]
    for number in range(12):
        throttle.failed(f"192.0.2.{number}", "ann")
    assert (wait_s("192.0.2.99", "ann"), wait_s("192.0.2.99", "bob")) == (5, 0)
    now[0] = 41.0
    assert wait_s("2001:db8::1", "ann") == 0


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("impatient"), idle_s=1.0) as served:
        served.folder.archive.add([noise(seconds=40_000, rate_hz=200.0)])
        served.folder.archive.flush()
        yield served


POST = b"POST /fdsnws/dataselect/1/query HTTP/1.1\r\nHost: test\r\n"


@pytest.mark.parametrize(
    ("start", "again", "pause_s"),
    [
        (b"", b"", 0.05),
        (b"GET /health HTTP/1.1\r\nHost: test\r\n\r\n", b"", 0.05),
        (b"GET /health HTTP/1.1\r\n", b"A: b\r\n", 0.05),
        (b"GET /", b"a" * 4096, 0),
        (POST + b"Content-Length: 1000\r\n\r\n", b"a", 0.05),
        (POST + b"Transfer-Encoding: chunked\r\n\r\n", b"1000\r\n" + b"a" * 4096 + b"\r\n", 0),
        (b"PUT /nothing HTTP/1.1\r\nHost: test\r\nTransfer-Encoding: chunked\r\n\r\n", b"1\r\na\r\n", 0.05),
    ],
    ids=[
        "silent",
        "idle",
        "dripped head",
        "endless head",
        "dripped body",
        "endless body",
        "body for no route",
    ],
)
def test_endless_and_idle_requests_are_cut_off(impatient, start, again, pause_s):
    with socket.create_connection(("127.0.0.1", impatient.http_port), timeout=30) as connection:
        connection.sendall(start)
        deadline = time.monotonic() + 30
        try:
            while again:
                assert time.monotonic() < deadline
                connection.sendall(again)
                time.sleep(pause_s)
        except ConnectionError:
            pass
        assert is_cut_off(connection)


def test_an_oversized_body_is_refused_before_it_is_sent(impatient):
    with socket.create_connection(("127.0.0.1", impatient.http_port), timeout=30) as connection:
        connection.sendall(POST + b"Content-Length: 1048577\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_client_that_does_not_read_its_answer_is_cut_off(impatient):
    with socket.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        connection.connect(("127.0.0.1", impatient.http_port))
        connection.sendall(b"GET /fdsnws/dataselect/1/query HTTP/1.1\r\nHost: test\r\n\r\n")

        def is_reset():
            try:
                return not connection.send(b"\r\n")
            except ConnectionError:
                return True

        assert wait_for(is_reset, 30)
