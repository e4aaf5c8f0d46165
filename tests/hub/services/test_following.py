"""Hubs above hubs, each a real process."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
import requests
from prometheus_client.parser import text_string_to_metric_families

from seiscore.errors import SeiscoreError
from seiscore.hub.services.following.events import adopt
from seiscore.hub.services.following.service import Settings
from seiscore.serve.auth.users import User, Users
from seiscore.store.folder import DataFolder
from seiscore.times import SECOND_NS
from tests.hub.helpers import HubProcess
from tests.sources.live_helpers import START_S, edas, free_port, ramp, wait_for
from tests.store.helpers import noise, quake, store


def serve_section(ports):
    return '[serve]\nhttp = "127.0.0.1:{}"\nseedlink = "127.0.0.1:{}"\nseedlink_delay_s = 0.1\n'.format(
        *ports
    )


def follow_section(name, ports):
    addresses = 'url = "http://127.0.0.1:{}"\nseedlink = "127.0.0.1:{}"\n'.format(*ports)
    return f'[[follow]]\nname = "{name}"\nfill_every_s = 0.5\n{addresses}'


def has_open_line(status):
    lines = [line for service in status["services"] for line in service["lines"]]
    return any(line.endswith(("SeedLink: waiting", "SeedLink: receiving")) for line in lines)


def test_the_top_of_a_chain_is_complete_after_the_middle_was_killed(tmp_path):
    line, *ports = (free_port() for _ in range(5))
    low, high = ports[:2], ports[2:]
    folders = [tmp_path / name for name in ("station", "region", "nation")]
    for folder in folders:
        folder.mkdir()
    # Recorded before any upper hub listened, so only dataselect can bring it.
    old = noise("XX.OLD..HHZ", (START_S - 86_400) * SECOND_NS, seconds=7200, rate_hz=20.0)
    store(folders[0] / "data", old)
    users = Users(folders[0] / "data")
    users.save(User("region"))
    token = users.add_token("region")
    users.close()
    source = f'[[source]]\nurl = "tcp://127.0.0.1:{line}?listen"\nformat = "edas"\n'
    with ExitStack() as stack:
        bottom, middle, top = (
            stack.enter_context(HubProcess(folder, toml))
            for folder, toml in zip(
                folders,
                (
                    source + serve_section(low) + 'restricted = ["*"]\n',
                    follow_section("station", low) + f'token = "{token}"\n' + serve_section(high),
                    follow_section("region", high),
                ),
                strict=True,
            )
        )
        middle.until(has_open_line)
        top.until(has_open_line)
        bottom.send(line, edas(0, 30))
        wait_for(lambda: len(top.samples("*.*.*.??N")) == 3000)
        with DataFolder(bottom.data) as folder:
            first = folder.catalog.add(quake(magnitude=1.0))
            bottom.send(line, edas(30, 60))
            middle.kill()
            bottom.send(line, edas(60, 90))
            second = folder.catalog.add(quake(magnitude=1.2, stations=5))
            third = folder.catalog.save_review(replace(second, author="ann", cause="blast"), second.revision)
        middle.start()
        bottom.send(line, edas(90, 120))

        with DataFolder(bottom.data) as below, DataFolder(top.data) as above:
            wait_for(lambda: sum(len(block.samples) for block in below.archive.read()) == 36_000 + 144_000)
            wait_for(lambda: above.archive.spans() == below.archive.spans() and above.catalog.get("a", 3))
            for block in above.archive.read():
                expected = old.samples if block.channel == old.channel else ramp(0, 120)
                np.testing.assert_array_equal(block.samples, expected)
            assert above.catalog.revisions("a") == [
                replace(event, author=f"{event.author or 'automatic'}@station@region")
                for event in (first, second, third)
            ]

        session, url = requests.Session(), f"http://127.0.0.1:{low[0]}"
        session.trust_env = False
        assert session.get(f"{url}/health").json() == {"status": "ok", "mirror": False}
        text = session.get(f"{url}/metrics", headers={"Authorization": f"Bearer {token}"}).text
        values = {}
        for sample in (one for family in text_string_to_metric_families(text) for one in family.samples):
            values.setdefault(sample.name, []).append(sample.value)
        assert values["seiscore_channel_samples_total"] == [12_000] * 3
        assert values["seiscore_catalog_revisions_total"] == [3]
        for hub in (top, middle, bottom):
            hub.stop()


@pytest.fixture
def catalog(tmp_path):
    with DataFolder(tmp_path, write=True) as folder:
        yield folder.catalog


def test_of_two_automatic_solutions_the_one_with_more_picks_stands(catalog):
    catalog.add(quake("ours", stations=6))
    assert adopt(catalog, quake("theirs", stations=5), "low") is None
    assert adopt(catalog, quake("theirs", stations=5, stage="withdrawn"), "low") is None
    assert adopt(catalog, quake("theirs", stations=7), "low").id == "ours"
    assert adopt(catalog, quake("theirs", stations=4), "low").revision == 3  # it corrects itself
    assert catalog.count() == 1


def test_reviews_come_up_each_once_but_never_replace_a_review_made_here(catalog):
    catalog.add(quake(stations=6))
    confirmed, rejected = (quake(review=review, author="ann") for review in ("confirmed", "rejected"))
    stored = [adopt(catalog, event, "low") for event in (confirmed, confirmed, rejected, confirmed)]
    assert [event and event.revision for event in stored] == [2, None, 3, 4]
    catalog.save_review(quake(author="bob"), 4)
    assert adopt(catalog, rejected, "low") is None and catalog.get("a").author == "bob"


def test_a_withdrawal_comes_up(catalog):
    adopt(catalog, quake(stage="preliminary"), "low")
    adopt(catalog, quake(stage="withdrawn"), "low")
    assert catalog.count() == 0


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"url": "region.example.org"}, "not a web address"),
        ({"url": "https://ann:secret@region.example.org"}, "token instead"),
        ({"url": "https://region.example.org", "streams": ("XX",)}, "NET.STA"),
    ],
)
def test_wrong_settings_are_refused(fields, words):
    with pytest.raises(SeiscoreError, match=words):
        Settings(**fields)
