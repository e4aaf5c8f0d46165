"""The console under `seiscore serve`: with nothing in it, behind a login, and with tiles."""

import base64
import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from PIL import Image, ImageStat
from playwright.sync_api import expect

from seiscore.network.inventory import Inventory
from seiscore.network.stations import Station
from seiscore.times import SECOND_NS
from seiscore.waveform import Block
from tests.console.helpers import window
from tests.serve.helpers import PASSWORD, Served
from tests.sources.live_helpers import wait_for

EMPTY = {
    "overview": "No earthquake has been located",
    "waveforms": "holds no waveforms",
    "review": "no event to review",
    "stations": "no station file",
    "precursors": "No slow channels",
    "data": "The archive is empty",
}


def is_mostly_red(png):
    red, green, _ = ImageStat.Stat(Image.open(io.BytesIO(png)).convert("RGB")).mean
    return red > 200 and green < 100


def test_a_closed_and_empty_centre_asks_for_a_login_and_then_says_what_it_lacks(tmp_path, visit):
    with Served(tmp_path, Inventory(()), restricted=("*",)) as served:
        served.add_user("ann", password=PASSWORD)
        page = visit(served, excused=["401"])
        page.get_by_role("button", name="Log in to see it").click()
        page.get_by_label("Name").fill("ann")
        page.get_by_label("Password").fill("not the password")
        page.keyboard.press("Enter")
        expect(page.locator("#login")).to_contain_text("password is wrong")
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
        for place, words in EMPTY.items():
            page.get_by_role("navigation").get_by_role("link", name=place).click()
            expect(page.locator("main")).to_contain_text(words)
        page.get_by_role("button", name="Log out ann").click()
        expect(page.locator("main")).to_contain_text("This hub is restricted")
        page.goto("about:blank")


def test_one_sample_among_many_is_drawn_at_its_time_and_a_gap_is_left_open(tmp_path, visit):
    samples, start_ns = np.zeros(40_000, np.int32), 1_700_000_000 * SECOND_NS
    samples[20_000] = 1000
    with Served(tmp_path) as served:
        served.folder.archive.add(
            Block("XX.AAA..HHZ", start_ns + after_s * SECOND_NS, 100.0, samples) for after_s in (0, 600)
        )
        page = visit(served, f"waveforms?filter=-&{window(start_ns, start_ns + 1000 * SECOND_NS)}")
        expect(page.locator(".panel")).to_have_attribute("data-traces", "1")
        picture = page.locator(".sheet canvas").evaluate("canvas => canvas.toDataURL()")
        page.goto("about:blank")
    pixels = np.array(Image.open(io.BytesIO(base64.b64decode(picture.partition(",")[2]))))
    heights = ((pixels[..., 0] < 100) & (pixels[..., 3] > 60)).sum(
        axis=0
    )  # the grid and the shading are light
    times_s = (np.arange(len(heights)) + 0.5) * 1000 / len(heights)
    assert times_s[heights > len(pixels) / 3] == pytest.approx([200, 800], abs=1.5)
    assert times_s[heights == 0][[0, -1]] == pytest.approx([400, 600], abs=1.5)


def test_the_map_draws_tiles_around_a_network_that_crosses_longitude_180(tmp_path, visit):
    picture, asked = io.BytesIO(), []
    Image.new("RGB", (256, 256), "red").save(picture, "png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(tuple(map(int, self.path.strip("/").split("/"))))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(picture.getvalue())

    stations = Inventory([Station("XX", "WEST", -17.0, 179.8), Station("XX", "EAST", -17.2, -179.8)])
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        threading.Thread(target=tiles.serve_forever, args=(0.05,), daemon=True).start()
        host = f"http://127.0.0.1:{tiles.server_port}/"
        with Served(
            tmp_path, stations, tile_url=host + "{z}/{x}/{y}", tile_attribution="© Someone"
        ) as served:
            page = visit(served, hosts=[host])
            expect(page.locator(".map")).to_contain_text("© Someone")
            wait_for(lambda: is_mostly_red(page.locator(".map canvas").screenshot()))
            page.goto("about:blank")
        tiles.shutdown()
    zoom = asked[0][0]
    assert zoom >= 9 and {0, 2**zoom - 1} <= {x for z, x, _ in asked if z == zoom}
