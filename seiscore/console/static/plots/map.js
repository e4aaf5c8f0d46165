// A map that needs no network: a graticule, a scale and the user's outlines, over tiles if there are any.
import { el, fill, signButton } from "../dom.js";
import { hub } from "../hub.js";
import { brief, degrees } from "../words.js";
import { latitudeAt, longitudeAt, project, widthKm } from "./geography.js";
import { gestures } from "./gestures.js";
import { Surface, clamp, markAt, multiples, roundStep } from "./surface.js";

const TILE_PX = 256;
const MOST_TILES = 300;
const MOST_LABELS = 300;

/**
 * `drawMarks(map)` draws what lies on top, with `station`, `event` and `ellipse`. `raisedPx` keeps what is
 * fitted clear of a legend.
 */
export class MapView {
  #centre = [0.5, 0.5];
  /** The whole map's width in pixels. */
  #scale = 1000;
  #home = [];
  #touched = false;
  #marks = [];
  #labels = [];
  #tiles = new Map();
  #outlines = hub.outlines.map((one) => ({
    ...one,
    parts: one.parts.map((part) => part.map((point) => project(...point))),
  }));

  constructor(life, drawMarks, { wheel = false, raisedPx = 0 } = {}) {
    this.raisedPx = raisedPx;
    const draw = () => {
      if (!this.#touched) this.#goHome();
      this.#drawGround();
      drawMarks(this);
      this.#drawLabels();
      this.#drawScale();
    };
    this.surface = new Surface(life, "Map", draw);
    this.tip = el(".tip", { hidden: true });
    const { canvas } = this.surface;
    this.node = el(
      ".map",
      canvas,
      this.tip,
      el(
        ".segments.zoom",
        signButton("−", "Zoom the map out", () => this.#zoom(1 / 2)),
        signButton("Fit", "Fit the map", () => this.fit(this.#home, true)),
        signButton("+", "Zoom the map in", () => this.#zoom(2)),
      ),
      hub.network.tile_url && hub.network.tile_attribution
        ? el(".credit", hub.network.tile_attribution)
        : null,
    );
    gestures(canvas, this.surface, {
      begin: (x, y) => this.#begin(x, y),
      zoom: (...how) => this.#zoom(...how),
      wheel,
    });
    canvas.onpointermove = (event) => this.#hover(...this.surface.at(event));
    canvas.onpointerleave = () => (this.tip.hidden = true);
  }

  /** Show these places, unless the user has moved the map. */
  fit(places, anyway = false) {
    this.#home = places.filter((one) => one.latitude != null);
    this.#touched &&= !anyway;
    this.surface.later();
  }

  /** A place's pixel, on the copy of the globe that is nearest to the middle. */
  at({ longitude, latitude }) {
    const [x, y] = project(longitude, latitude);
    return this.#pixel(x - Math.round(x - this.#centre[0]), y);
  }

  station(station, colour, mark = {}) {
    const [x, y] = this.at(station);
    const { pen } = this.surface;
    pen.beginPath();
    for (const [right, down] of [
      [0, -8],
      [7.5, 5],
      [-7.5, 5],
    ])
      pen.lineTo(x + right, y + down);
    pen.closePath();
    const hollow = colour === "silent"; // so that it differs by more than red from green
    const [inside, rim] = (hollow ? ["land", colour] : [colour, "land"]).map((name) =>
      this.surface.colour(name),
    );
    Object.assign(pen, { fillStyle: inside, strokeStyle: rim, lineWidth: hollow ? 2.2 : 1.2 });
    pen.fill();
    pen.stroke();
    this.#labels.push({ text: station.station.split(".")[1], x, y, colour: "ink" });
    if (mark.tip) this.#marks.push({ x, y, ...mark });
  }

  event(event, radius, colour, mark = {}) {
    const [x, y] = this.at(event);
    this.surface.dot(x, y, radius, colour, { opacity: mark.opacity ?? 0.62, rim: mark.rim });
    if (mark.tip) this.#marks.push({ x, y, ...mark });
  }

  /** An event's 90% confidence ellipse. */
  ellipse(event, colour, dash) {
    if (event.horizontal_error_km == null) return;
    const [x, y] = this.at(event);
    const perKm = this.#scale / widthKm(event.latitude);
    const [major, minor] = [
      event.horizontal_error_km,
      event.ellipse_minor_km ?? event.horizontal_error_km,
    ].map((km) => km * perKm);
    const turn = ((event.ellipse_azimuth_deg ?? 0) * Math.PI) / 180;
    const points = multiples(0, 2.001 * Math.PI, Math.PI / 36).map((angle) => {
      const [along, across] = [major * Math.cos(angle), minor * Math.sin(angle)];
      return [
        x + along * Math.sin(turn) + across * Math.cos(turn),
        y - along * Math.cos(turn) + across * Math.sin(turn),
      ];
    });
    this.surface.line(points, colour, { dash, width: 1.5 });
  }

  #pixel(x, y) {
    const { width, height } = this.surface;
    return [
      (x - this.#centre[0]) * this.#scale + width / 2,
      (y - this.#centre[1]) * this.#scale + height / 2,
    ];
  }

  #place(x, y) {
    const { width, height } = this.surface;
    return [
      (x - width / 2) / this.#scale + this.#centre[0],
      (y - height / 2) / this.#scale + this.#centre[1],
    ];
  }

  #goHome() {
    const points = this.#home.map((one) => project(one.longitude, one.latitude));
    if (!points.length) return;
    const sides = [points.map(([x]) => x - Math.round(x - points[0][0])), points.map(([, y]) => y)];
    const [[west, east], [north, south]] = sides.map((values) => [Math.min(...values), Math.max(...values)]);
    const least = points.length > 1 ? 2e-6 : 1e-3;
    const { width, height } = this.surface;
    this.#scale = Math.min(
      (0.9 * width - 50) / Math.max(east - west, least),
      (0.9 * height - 70) / Math.max(south - north, least),
    );
    this.#centre = [(west + east) / 2, (north + south) / 2 + this.raisedPx / this.#scale];
  }

  #hold(place, x, y) {
    const now = this.#place(x, y);
    this.#centre = [
      this.#centre[0] + place[0] - now[0],
      clamp(this.#centre[1] + place[1] - now[1], -0.4, 1.4),
    ];
    this.#touched = true;
    this.surface.later();
  }

  #zoom(factor, x = this.surface.width / 2, y = this.surface.height / 2) {
    const place = this.#place(x, y);
    this.#scale = clamp(this.#scale * factor, this.surface.width, 2 ** 27);
    this.#hold(place, x, y);
  }

  #begin(x, y) {
    const place = this.#place(x, y);
    return {
      move: (...to) => this.#hold(place, ...to),
      end: (_x, _y, moved) => moved || markAt(this.#marks, x, y)?.open?.(),
    };
  }

  #hover(x, y) {
    const mark = markAt(this.#marks, x, y);
    this.tip.hidden = !mark;
    this.surface.canvas.style.cursor = mark?.open ? "pointer" : "";
    if (!mark) return;
    fill(this.tip, mark.tip());
    const left = clamp(mark.x + 12, 0, this.surface.width - this.tip.offsetWidth);
    Object.assign(this.tip.style, {
      left: `${left}px`,
      top: `${Math.max(mark.y - this.tip.offsetHeight - 10, 0)}px`,
    });
  }

  /** Each goes on the first side of its mark that is free, or is left out. Stations come before places. */
  #drawLabels() {
    const { width, height } = this.surface;
    const seen = this.#labels
      .filter(({ x, y }) => x > 0 && x < width && y > 0 && y < height)
      .reverse()
      .slice(0, MOST_LABELS);
    const taken = seen.map(({ x, y }) => ({ x, y, half: 6 }));
    const isFree = (box) =>
      taken.every(
        (other) => Math.abs(other.x - box.x) >= box.half + other.half || Math.abs(other.y - box.y) >= 12,
      );
    for (const { text, x, y, colour } of seen) {
      const half = 3.8 * text.length;
      const sides = [
        [0, 14],
        [0, -15],
        [half + 10, 0],
        [-half - 10, 0],
      ];
      const box = sides.map(([right, down]) => ({ x: x + right, y: y + down, half })).find(isFree);
      if (!box) continue;
      taken.push(box);
      this.surface.text(text, box.x, box.y, colour, { align: "center", halo: "land" });
    }
  }

  #drawGround() {
    this.#marks = [];
    this.#labels = [];
    this.surface.box(0, 0, this.surface.width, this.surface.height, "land");
    if (hub.network.tile_url) this.#drawTiles();
    for (const outline of this.#outlines) this.#drawOutline(outline);
    this.#drawGraticule();
  }

  #drawTiles() {
    const { pen, width, height } = this.surface;
    const zoom = clamp(Math.round(Math.log2(this.#scale / TILE_PX)), 0, 18);
    const count = 2 ** zoom;
    const [[west, north], [east, south]] = [this.#place(0, 0), this.#place(width, height)].map((corner) =>
      corner.map((value) => Math.floor(value * count)),
    );
    pen.globalAlpha = document.documentElement.dataset.theme === "dark" ? 0.4 : 0.85;
    for (let x = west; x <= east; x++) {
      for (let y = Math.max(north, 0); y <= Math.min(south, count - 1); y++) {
        const url = hub.network.tile_url
          .replaceAll("{z}", zoom)
          .replaceAll("{x}", ((x % count) + count) % count)
          .replaceAll("{y}", y);
        if (!this.#tiles.has(url))
          this.#tiles.set(url, el("img", { onload: () => this.surface.later(), src: url }));
        const tile = this.#tiles.get(url);
        const [[left, top], [right, bottom]] = [0, 1].map((on) =>
          this.#pixel((x + on) / count, (y + on) / count).map(Math.round),
        );
        if (tile.complete && tile.naturalWidth) pen.drawImage(tile, left, top, right - left, bottom - top);
      }
    }
    pen.globalAlpha = 1;
    for (const url of [...this.#tiles.keys()].slice(0, -MOST_TILES)) this.#tiles.delete(url);
  }

  #drawOutline({ shape, parts, name }) {
    const { surface } = this;
    const turns = Math.round(parts[0][0][0] - this.#centre[0]);
    const pixels = parts.map((part) => part.map(([x, y]) => this.#pixel(x - turns, y)));
    if (shape === "point") {
      const [[[x, y]]] = pixels;
      surface.box(x - 2.5, y - 2.5, 5, 5, "outline");
      if (name) this.#labels.push({ text: name, x, y, colour: "soft" });
      return;
    }
    surface.line(
      pixels.flatMap((part) => [...part, null]),
      "outline",
      { width: shape === "line" ? 1.2 : 1 },
    );
    if (shape === "area" && !hub.network.tile_url) {
      surface.pen.fillStyle = surface.colour("water");
      surface.pen.fill("evenodd");
    }
  }

  #drawGraticule() {
    const { surface } = this;
    const [[west, top], [east, bottom]] = [this.#place(0, 0), this.#place(surface.width, surface.height)];
    const digits = (step) => Math.max(-Math.floor(Math.log10(step) + 1e-6), 0);
    const across = roundStep((360 * 100) / this.#scale);
    for (const longitude of multiples(longitudeAt(west), longitudeAt(east), across)) {
      const [x] = this.#pixel(...project(longitude, 0));
      surface.box(Math.round(x), 0, 1, surface.height, "graticule");
      const label = degrees(longitude - 360 * Math.round(longitude / 360), "EW", digits(across));
      if (x < surface.width - 7 * label.length)
        surface.text(label, x + 4, surface.height - 10, "soft", { halo: "land" });
    }
    const up = roundStep(((latitudeAt(top) - latitudeAt(bottom)) * 80) / surface.height);
    for (const latitude of multiples(latitudeAt(bottom), latitudeAt(top), up)) {
      const [, y] = this.#pixel(...project(0, latitude));
      if (y < surface.height - 18) surface.box(0, Math.round(y), surface.width, 1, "graticule");
      if (y > 14 && y < surface.height - 52)
        surface.text(degrees(latitude, "NS", digits(up)), 6, y - 8, "soft", { halo: "land" });
    }
  }

  #drawScale() {
    const { surface } = this;
    const perKm = this.#scale / widthKm(latitudeAt(this.#centre[1]));
    const km = roundStep(42 / perKm);
    const [x, y] = [12, surface.height - 28];
    surface.line(
      [
        [x, y - 5],
        [x, y],
        [x + km * perKm, y],
        [x + km * perKm, y - 5],
      ],
      "ink",
      { width: 1.4 },
    );
    surface.text(km < 1 ? `${brief(km * 1000)} m` : `${brief(km)} km`, x + (km * perKm) / 2, y - 10, "ink", {
      align: "center",
      halo: "land",
    });
  }
}
