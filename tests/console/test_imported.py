"""Imported events in the console and the FDSN service: bare, far away, and from stations unknown here."""

import pytest
from obspy import read_events
from playwright.sync_api import expect

from seiscore.store.catalog_import import import_events
from tests.console.helpers import simulate
from tests.formats.events.made_up import HYPODD
from tests.serve.helpers import PASSWORD, Served

BARE = "time,lat,lon,depth,mag\n1855-07-25T11:50:00,-46.2,-170.9,,6.2\n2019-01-01T00:00:00,,,,\n"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    files = tmp_path_factory.mktemp("files")
    (files / "old.csv").write_text(BARE)
    (files / "old.pha").write_text(HYPODD.replace("XX.", ""))
    with Served(tmp_path_factory.mktemp("data"), simulate().inventory) as served:
        import_events([files], served.folder.path)
        served.events, served.token = (
            list(served.folder.catalog.query()),
            served.add_user("ann", "analyst", PASSWORD),
        )
        yield served


@pytest.mark.parametrize(
    ("query", "theirs", "count"), [("includearrivals=true", "QUAKEML", 3), ("format=text", "EVENTTXT", 2)]
)
def test_obspy_reads_them_from_the_event_service(served, query, theirs, count, tmp_path):
    (tmp_path / "answer").write_bytes(served.get(f"/fdsnws/event/1/query?{query}").content)
    events = read_events(tmp_path / "answer", theirs)
    assert len(events) == count and events[-1].origins[0].time.year == 1855
    assert events[-1].origins[0].creation_info.author == "imported"


def test_each_opens_and_says_where_it_came_from(served, visit):
    page = visit(served)
    for event in served.events:
        page.goto(f"{served.url.rstrip('/')}/#/review?id={event.id}")
        expect(page.locator(".review")).to_contain_text(f"Imported from{event.imported_from}")
        expect(page.locator(".review")).not_to_contain_text("null")


def test_confirming_one_keeps_its_solution_and_its_source(served):
    for event in served.events:
        saved = served.ask("POST", "/api/1/event", served.token, json={"id": event.id, "revision": 1}).json()
        assert saved["event"] == event.to_json() | {"review": "confirmed", "author": "ann", "revision": 2}
