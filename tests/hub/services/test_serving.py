"""The servers inside a real hub."""

import numpy as np
import requests

from seiscore.times import SECOND_NS, format_time
from tests.hub.helpers import HubProcess
from tests.hub.receivers import MailServer
from tests.serve.helpers import RawSeedLink, samples_by_channel
from tests.sources.live_helpers import START_S, edas, free_port, ramp, wait_for
from tests.station.helpers import StationProcess, shaking
from tests.store.helpers import by_obspy


def until_serving(hub):
    hub.until(lambda status: any(one["name"] == "serve" and one["lines"] for one in status["services"]))


def test_an_order_is_fetched_from_a_polled_station_and_mailed(tmp_path, seiscore):
    samples, port, session = shaking(60), free_port(), requests.Session()
    with StationProcess(tmp_path / "a") as station, MailServer(smtp_port := free_port()) as mailbox:
        station.record(samples)
        toml = (
            f'[serve]\nhttp = "{port}"\n[smtp]\nhost = "127.0.0.1"\nport = {smtp_port}\n'
            f'[[polling.station]]\nstation = "XX.A"\nurl = "{station.url}"\nevery_s = 0\n'
        )
        with HubProcess(tmp_path, toml) as hub:
            added = seiscore(
                "user", "add", "ann", "--token", "--email", "ann@example.org", "--data", tmp_path
            )
            session.trust_env, session.headers["Authorization"] = False, f"Bearer {added.stdout.strip()}"
            until_serving(hub)
            start, end = (format_time((START_S + at) * SECOND_NS) for at in (20, 30))
            url = f"http://127.0.0.1:{port}/api/1/orders"
            session.post(url, json={"channels": "XX.A..HHZ", "start": start, "end": end}).raise_for_status()
            [(recipients, mail)] = wait_for(lambda: mailbox.mails)
            [trace] = by_obspy(session.get(f"{url}/1/file").content)
            hub.stop()
    assert recipients == ["ann@example.org"] and "Order 1 is ready" in mail["Subject"]
    np.testing.assert_array_equal(trace.data, samples[0, 2000:3000])


def test_seedlink_resumes_after_the_hub_was_killed_before_it_had_sent_all(tmp_path):
    line, port = free_port(), free_port()
    toml = (
        f'[[source]]\nurl = "tcp://127.0.0.1:{line}?listen"\nformat = "edas"\n[serve]\nseedlink = "{port}"\n'
    )

    def fetch(number):
        with RawSeedLink(port, "STATION *", "SELECT *Z", f"DATA {number}", version=4) as client:
            return client.send("ENDFETCH").all_packets()

    with HubProcess(tmp_path, toml) as hub:
        until_serving(hub)
        hub.send(line, edas(0, 10))
        found = wait_for(lambda: fetch(0))
        hub.send(line, edas(10, 20))
        wait_for(lambda: len(hub.samples("*.*.*.??Z")) == 2000)
        hub.kill()
        hub.start()
        until_serving(hub)
        found += fetch(found[-1][0] + 1)
        hub.stop()
    assert list(samples_by_channel(record for _, record in found).values()) == [ramp(0, 20).tolist()]
