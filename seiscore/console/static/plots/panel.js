// Rows of traces on one time axis, which can be dragged and zoomed from years to single samples.
import { el, fill, sentence, signButton } from "../dom.js";
import { goTo, loader } from "../hub.js";
import { DAY, brief, iso, parseTime, prefixed, stamp } from "../words.js";
import { gestures } from "./gestures.js";
import { Surface, clamp } from "./surface.js";
import { Trace, timeTicks } from "./trace.js";

const SHORTEST_S = 0.005;
const LATEST_S = 7e9;
const SETTLE_MS = 120;
const MOST_COLUMNS = 3000;
/** A peak that is `above` so many times the usual swing is cut at `times` that swing. */
const CUT = { parts: 40, share: 0.9, above: 20, times: 3, leastSamples: 1000 };

/**
 * Options:
 * - `fetch({start, end, width}, signal)` gives the traces' records.
 * - `decorate(row, top, height)` draws over a row; `drawRow` replaces the drawing of its trace.
 * - `grab(row, time, event)` may take over a drag; see `gestures`.
 * - `onGrab()` and `onWindow()` hear that the user is about to move the window, and has.
 * - `onPoint(pointer)` follows the mouse; `onResize()` stands in for fetching while the panel is `fed`.
 */
export class Panel {
  /** Each has a `label`, and may have a `channel`, a `note` and `chosen`. */
  rows = [];
  traces = new Map();
  start = 0;
  end = 1;
  gain = 1;
  /** Whether a short burst may leave its row, so that the rest is not a flat line. */
  cutsPeaks = false;
  /** The row and time under the mouse, or null. */
  pointer = null;
  /** While true, someone else supplies the traces. */
  fed = false;
  #timer = 0;
  #loaded = false;

  constructor(life, label, options) {
    this.options = { rowHeight: 40, longest: 31 * DAY, ...options };
    this.surface = new Surface(
      life,
      label,
      () => this.#draw(),
      () => this.#resized(),
    );
    this.axis = new Surface(life, "Time in UTC", () => this.#drawAxis());
    this.band = el(".band", { hidden: true });
    this.sheet = el(".sheet", { "--row": `${this.options.rowHeight}px` }, this.surface.canvas, this.band);
    this.message = el("p.state", { hidden: true });
    this.cursor = el(".cursor", { hidden: true });
    this.node = el(
      ".panel",
      el(".axis", this.axis.canvas),
      el(".scroll", this.sheet),
      this.cursor,
      this.message,
    );
    this.load = loader(
      life,
      (signal) => this.#fetch(signal),
      (error) => this.say(sentence(error.message)),
    );
    gestures(this.sheet, this.surface, {
      begin: (x, y, event) => this.#begin(x, y, event),
      zoom: (factor, x) => this.zoom(factor, this.timeAt(x)),
      wheel: options.wheel,
    });
    this.sheet.onpointermove = (event) => this.#point(event);
    this.sheet.onpointerleave = () => this.#point(null);
    this.sheet.ondblclick = (event) =>
      this.zoom(event.shiftKey ? 1 / 4 : 4, this.timeAt(this.surface.at(event)[0]));
  }

  get span() {
    return this.end - this.start;
  }

  /** How many columns the server should reduce the window to. */
  get columns() {
    return clamp(this.surface.canvas.width, 1, MOST_COLUMNS);
  }

  xOf = (time) => ((time - this.start) / this.span) * this.surface.width;
  timeAt = (x) => this.start + (x / this.surface.width) * this.span;
  rowAt = (y) =>
    this.rows[clamp(Math.floor((y / this.surface.height) * this.rows.length), 0, this.rows.length - 1)];

  say(text) {
    Object.assign(this.message, { textContent: text ?? "", hidden: !text });
  }

  setRows(rows) {
    this.rows = rows;
    for (const old of this.sheet.querySelectorAll(".row")) old.remove();
    for (const row of rows) {
      row.readout = el("span.soft");
      row.node = el(
        row.chosen ? ".row.chosen" : ".row",
        el("span", el("b", row.label), el("span.soft", row.note)),
        row.readout,
      );
      this.sheet.append(row.node);
    }
    this.surface.later();
  }

  /** Show a window at once from what is here, and fetch it when the hand has come to rest. */
  setWindow(start, end) {
    const span = clamp(end - start, SHORTEST_S, this.options.longest);
    this.start = clamp((start + end - span) / 2, -LATEST_S, LATEST_S);
    this.end = this.start + span;
    this.surface.later();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(this.load, this.#loaded ? SETTLE_MS : 0);
  }

  move(start, end) {
    this.options.onGrab?.();
    this.setWindow(start, end);
    this.options.onWindow?.();
  }

  zoom(factor, around = this.pointer?.time ?? this.start + this.span / 2) {
    const scale = clamp(this.span / factor, SHORTEST_S, this.options.longest) / this.span;
    this.move(around - (around - this.start) * scale, around + (this.end - around) * scale);
  }

  shift(share) {
    this.move(this.start + share * this.span, this.end + share * this.span);
  }

  amplify(factor) {
    this.gain = clamp(this.gain * factor, 1 / 4, 4096);
    this.surface.later();
  }

  /** A drag that marks a stretch, and gives it to `done(start, end)`. */
  marking(from, done) {
    const edges = (x) => [from, this.timeAt(x)].sort((a, b) => a - b);
    const cancel = () => (this.band.hidden = true);
    return {
      move: (x) => {
        const [left, right] = edges(x).map(this.xOf);
        Object.assign(this.band.style, { left: `${left}px`, width: `${right - left}px` });
        this.band.hidden = false;
      },
      end: (x, _y, moved) => {
        cancel();
        if (moved) done(...edges(x));
      },
      cancel,
    };
  }

  /** A drag that moves the window, or as a tap calls `tapped()`. */
  panning(from, tapped) {
    return {
      move: (x) => this.shift((from - this.timeAt(x)) / this.span),
      end: (_x, _y, moved) => moved || tapped?.(),
    };
  }

  #begin(x, y, event) {
    const time = this.timeAt(x);
    if (event.shiftKey) return this.marking(time, (start, end) => this.move(start, end));
    return (this.rows.length && this.options.grab?.(this.rowAt(y), time, event)) || this.panning(time);
  }

  #point(event) {
    const [x, y] = event ? this.surface.at(event) : [];
    this.pointer = event && this.rows.length ? { row: this.rowAt(y), time: this.timeAt(x) } : null;
    this.cursor.hidden = !this.pointer;
    if (this.pointer)
      fill(this.cursor, stamp(this.pointer.time, this.span < 60 ? 3 : this.span < 900 ? 1 : 0));
    this.options.onPoint?.(this.pointer);
  }

  #resized() {
    if (this.fed) this.options.onResize?.();
    else this.setWindow(this.start, this.end);
  }

  async #fetch(signal) {
    if (this.fed || !this.surface.width || !this.rows.length) return;
    // So that a line runs on to the edge, and a short drag shows no blank.
    const margin = this.span < 3600 ? 0.125 : 0;
    const [start, end] = [this.start - margin * this.span, this.end + margin * this.span];
    const slow = setTimeout(() => this.fed || this.say("Loading the samples…"), this.#loaded ? 400 : 0);
    try {
      const records = await this.options.fetch(
        { start: iso(start), end: iso(end), width: Math.round(this.columns * (1 + 2 * margin)) },
        signal,
      );
      if (this.fed) return;
      this.traces = new Map(records.map((record) => [record.channel, new Trace(record)]));
      this.#loaded = true;
      this.say(records.length ? null : (this.options.whyEmpty?.() ?? "Nothing was recorded in this window."));
      this.surface.later();
    } finally {
      clearTimeout(slow);
    }
  }

  #drawAxis() {
    const { axis } = this;
    for (const [time, label] of timeTicks(this.start, this.end, this.surface.width || axis.width)) {
      const x = Math.round(this.xOf(time));
      axis.box(x, axis.height - 5, 1, 5, "soft");
      if (x > 3.4 * label.length && x < axis.width - 3.4 * label.length)
        axis.text(label, x, 11, "soft", { align: "center" });
    }
  }

  #draw() {
    const { surface, options } = this;
    const height = surface.height / this.rows.length;
    this.axis.paint();
    for (const [time] of timeTicks(this.start, this.end, surface.width))
      surface.box(Math.round(this.xOf(time)), 0, 1, surface.height, "grid");
    this.rows.forEach((row, index) => {
      const [trace, top] = [this.traces.get(row.channel), index * height];
      trace?.shadeGaps(surface, this, top, height);
      const readout = options.drawRow
        ? options.drawRow(row, trace, top, height)
        : this.#drawTrace(row, trace, top, height);
      if (row.readout.textContent !== readout) row.readout.textContent = readout;
    });
    surface.flushColumns();
    this.rows.forEach((row, index) => options.decorate?.(row, index * height, height));
    Object.assign(this.node.dataset, { start: this.start, end: this.end, traces: this.traces.size });
  }

  #drawTrace(row, trace, top, height) {
    const range = trace?.range(this.start, this.end);
    if (!range) return this.traces.size ? "no data" : "";
    const long = this.cutsPeaks && this.span * trace.record.rate_hz > CUT.leastSamples;
    const usual = long && trace.usualSwing(this.start, this.end, CUT.parts, CUT.share);
    const swing = usual && range.swing > CUT.above * usual ? CUT.times * usual : range.swing || 1;
    const [middle, scale] = [top + height / 2, (0.46 * height * this.gain) / swing];
    const yOf = (value) => clamp(middle - (value - range.baseline) * scale, top + 1, top + height - 1);
    trace.draw(this.surface, this, yOf, row.colour ?? "trace");
    const peak = trace.record.unit === "m" ? `±${brief(range.swing * 1000)} mm` : `±${prefixed(range.swing)}`;
    return range.swing * scale > height / 2 ? `cut, ${peak}` : peak;
  }
}

/** Go to the review of the event whose origin is drawn at a time, if there is one. */
export function openEventAt(panel, events, time) {
  const event = events.find((one) => Math.abs(panel.xOf(parseTime(one.time)) - panel.xOf(time)) < 5);
  if (event) goTo("review", { id: event.id });
}

/** Buttons for what the wheel and the keys do, for the panel that `which()` gives. */
export function panelButtons(which, withGain = true) {
  const one = (text, title, act) => signButton(text, title, () => act(which()));
  return [
    el(
      ".segments",
      one("‹", "Earlier", (panel) => panel.shift(-0.5)),
      one("−", "Zoom out", (panel) => panel.zoom(1 / 2)),
      one("+", "Zoom in", (panel) => panel.zoom(2)),
      one("›", "Later", (panel) => panel.shift(0.5)),
    ),
    withGain && gainButtons((factor) => which().amplify(factor)),
  ];
}

export function gainButtons(amplify) {
  const one = (text, title, factor) => signButton(text, title, () => amplify(factor));
  return el(".segments", one("÷2", "Smaller traces", 1 / 2), one("×2", "Larger traces", 2));
}
