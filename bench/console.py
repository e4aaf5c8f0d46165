"""The console in Chromium, against a real hub on Linux:  python bench/console.py [day | live]

day    from the click to the painted canvas, for 24 hours of one channel at 100 samples/s
live   the hub's processor share and the page's frames, while 32 channels scroll (a minute and a half)
"""

import argparse
import os
import shutil
import socket
import statistics
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import sync_playwright
from serve import fill, ground_noise, seiscore

from seiscore.formats.stations.station_table import write_station_csv
from seiscore.formats.waveforms.mseed_writer import pack_records
from seiscore.simulate import Earthquake, Scenario, Simulation
from seiscore.times import DAY_NS, SECOND_NS, format_time, parse_time
from seiscore.waveform import Block

START_NS = parse_time("2024-01-01")
DAYS, CHANNELS, PAST_S, SETTLE_S = 5, 32, 120, 10

# Two frames after the page has drawn, the browser has put it on the screen.
UNTIL_PAINTED = """async ([place, drawn]) => {
  const frame = () => new Promise(requestAnimationFrame);
  const began = performance.now();
  location.hash = place;
  while (!document.querySelector(drawn)) await frame();
  await frame();
  await frame();
  return (performance.now() - began) / 1000;
}"""
# At each frame, its time and the time that stands at the traces' left edge.
FRAMES = """async (seconds) => {
  const [panel, frames] = [document.querySelector(".panel"), []];
  const canvas = panel.querySelector(".sheet canvas");
  while (!frames.length || frames.at(-1)[0] - frames[0][0] < seconds) {
    const now = await new Promise(requestAnimationFrame);
    const perSecond = canvas.offsetWidth / (panel.dataset.end - panel.dataset.start);
    const slid = new DOMMatrix(getComputedStyle(canvas).transform).e;
    frames.push([now / 1000, panel.dataset.start * perSecond - slid]);
  }
  return frames;
}"""


@contextmanager
def hub_and_page(scratch, config):
    (scratch / "hub.toml").write_text(f'{config}\n[serve]\nhttp = "0"\nseedlink = "0"\n')
    with seiscore("run", scratch / "hub.toml") as hub, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(f"http://127.0.0.1:{hub.ports['http']}/#/data")
        page.wait_for_selector(".holdings")
        page.wait_for_timeout(3000)  # the browser is still busy with its own start
        yield psutil.Process(hub.pid), page
        browser.close()


def udp_source():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    return port, f'[[source]]\nurl = "udp://127.0.0.1:{port}"\nformat = "mseed"'


def cpu_s(process):
    return sum(process.cpu_times()[:2])


def browser_cpu_s():
    return sum(cpu_s(child) for child in psutil.Process().children(True) if "chromium" in child.name())


def day(scratch, _seconds):
    """Each drawing is of a day that neither the hub nor the page has had before."""
    samples, starts_ns = ground_noise(8_640_000), iter(range(START_NS, 2**63, DAY_NS))
    fill(
        scratch / "data", (Block("XX.A..HHZ", START_NS + n * DAY_NS, 100.0, samples) for n in range(2 * DAYS))
    )

    def helicorder(start_ns):
        date = format_time(start_ns)[:10]
        return [f"#/waveforms?mode=day&date={date}", f".drum[data-drawn$='{date}']"]

    def one_trace(start_ns):
        window = f"start={format_time(start_ns)}&end={format_time(start_ns + DAY_NS)}"
        return [
            f"#/waveforms?mode=archive&{window}",
            f".panel[data-traces='1'][data-start='{start_ns // SECOND_NS}']",
        ]

    with hub_and_page(scratch, udp_source()[1]) as (hub, page):
        for view in (helicorder, one_trace):
            before_s = cpu_s(hub)
            took_s = [page.evaluate(UNTIL_PAINTED, view(next(starts_ns))) for _ in range(DAYS)]
            print(
                f"a filtered day, {view.__name__}: median {statistics.median(took_s):.2f} s,"
                f" most {max(took_s):.2f} s; the hub computes {(cpu_s(hub) - before_s) / DAYS:.2f} s of it"
            )


def send(blocks, port, stop):
    """A record a second for each channel, spread over the second."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as line:
        for start_ns in range(time.time_ns() // SECOND_NS * SECOND_NS, blocks[0].end_ns, SECOND_NS):
            for number, block in enumerate(blocks):
                if stop.wait((start_ns - time.time_ns()) / SECOND_NS + 1 + number / len(blocks)):
                    return
                record = pack_records(block.cut(start_ns, start_ns + SECOND_NS), 512)
                line.sendto(record, ("127.0.0.1", port))


def live(scratch, seconds):
    """The hub's share is all that it does: recording, detecting, locating one earthquake, and serving."""
    now_ns, (port, source) = time.time_ns() // SECOND_NS * SECOND_NS, udp_source()
    quake = Earthquake(PAST_S + 2 * SETTLE_S + seconds / 4, magnitude=2.2)
    start_ns = now_ns - PAST_S * SECOND_NS
    simulation = Simulation(
        Scenario(CHANNELS, components="Z", start_ns=start_ns, events_per_hour=0, earthquakes=(quake,))
    )
    blocks = simulation.blocks(start_ns, now_ns + (seconds + 120) * SECOND_NS)
    write_station_csv(scratch / "stations.csv", simulation.inventory)
    fill(scratch / "data", (block.cut(start_ns, now_ns) for block in blocks))
    stop = threading.Event()
    threading.Thread(target=send, args=(blocks, port, stop), daemon=True).start()
    with hub_and_page(scratch, f'stations = "stations.csv"\n{source}') as (hub, page):
        page.evaluate(UNTIL_PAINTED, ["#/waveforms?mode=live", f".panel[data-traces='{CHANNELS}']"])
        page.wait_for_timeout(1000 * SETTLE_S)
        before_s, browser_s, began_s = cpu_s(hub), browser_cpu_s(), time.monotonic()
        times_s, places_px = np.array(page.evaluate(FRAMES, seconds)).T
        share = (cpu_s(hub) - before_s) / (time.monotonic() - began_s)
        browser_s = browser_cpu_s() - browser_s
    stop.set()
    steps_s, steps_px = np.diff(times_s), np.diff(places_px)
    jumps_px = np.abs(steps_px - steps_s * steps_px.sum() / steps_s.sum())
    print(f"{CHANNELS} live channels for {seconds} s: the hub takes {share:.1%} of a core")
    print(
        f"  {1 / steps_s.mean():.1f} frames/s; 99% within {1000 * np.quantile(steps_s, 0.99):.0f} ms,"
        f" the longest {1000 * steps_s.max():.0f} ms; a step is at most {jumps_px.max():.1f} px off"
    )
    print(f"  the browser computes {1000 * browser_s / len(times_s):.1f} ms for each frame")


if __name__ == "__main__":
    parts = {"day": day, "live": live}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts, nargs="?", help="by default both")
    parser.add_argument("--seconds", type=int, default=60, help="of the live part")
    arguments = parser.parse_args()
    for name in [arguments.part] if arguments.part else parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), arguments.seconds)
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
