// The traces of a review: one station large, and under it all stations by distance.
import { el, segments, select, toast } from "../dom.js";
import { get, hub, loader } from "../hub.js";
import { WOOD_ANDERSON, filterMenu, filteredTraces } from "../plots/filters.js";
import { Panel, panelButtons } from "../plots/panel.js";
import { brief, fixed, iso, listOf, parseTime } from "../words.js";

const MOST_STATIONS = 80;
const LATE_S = 15;
const GRAB_PX = { mouse: 6, touch: 16, pen: 10 };
const FILTERS = { local: "2-", regional: "1-10", distant: "0.5-2" };
const TOOLS = [
  ["move", "Move", "Drag the traces, or a pick (Esc)"],
  ["P", "P", "Click to set P; or point and press P"],
  ["S", "S", "Click to set S; or point and press S"],
  ["amplitude", "Amplitude", "Drag over the largest swing, for ML (A)"],
  ["duration", "Duration", "Drag from the onset to the end of the coda, for Md (T)"],
  ["spectrum", "Spectrum", "Drag over a window (F)"],
];

function details({ residual_s: residual, weight, manual }) {
  const parts = [
    residual != null && `${residual >= 0.005 ? "+" : ""}${fixed(residual, 2)} s`,
    weight !== 1 && `weight ${brief(weight, 2)}`,
    manual && "manual",
  ];
  return ` ${listOf(", ", ...parts)}`.trimEnd();
}

/** `actions` has `mayEdit()`, `read(reading)`, `spectrum(window)` and `onChoice()`. */
export class Picker {
  station = null;
  #chosen = null;
  #stations = [];
  #channels = new Map();
  #dragged = null;
  #tool = "move";
  #component = 0;

  constructor(life, draft, window, actions) {
    Object.assign(this, {
      draft,
      actions,
      filter: FILTERS[draft.now.event?.kind ?? "local"],
      eventId: draft.stored?.event.id,
    });
    const panel = (label, more) => {
      const one = new Panel(life, label, {
        longest: 3000,
        fetch: (asked, signal) => {
          const channels = listOf(",", ...one.rows.map((row) => row.channel));
          return channels
            ? filteredTraces({ ...asked, channels, event: this.eventId }, this.filter, signal)
            : [];
        },
        whyEmpty: () =>
          this.filter === WOOD_ANDERSON ? "No samples here, or no response in the station file." : undefined,
        decorate: (row, top, height) => this.#decorate(one, row, top, height),
        grab: (row, time, event) => this.#grab(one, row, time, event),
        onPoint: (pointer) => this.#point(one, pointer),
        onWindow: () => this.section.surface.later(),
        ...more,
      });
      return one;
    };
    this.close = panel("The chosen station", { wheel: true, rowHeight: 34 });
    this.section = panel("Stations by distance", { rowHeight: 24 });
    this.close.node.classList.add("close");
    this.section.node.classList.add("section");
    this.active = this.close;
    this.tools = segments("Tool", TOOLS, "move", (tool) => (this.#tool = tool));
    this.node = el(
      "section.card.traces",
      el(
        ".bar",
        this.tools,
        filterMenu(this.filter, (filter) => this.#refilter(filter), [[WOOD_ANDERSON, "Wood-Anderson"]]),
        select(
          "Component of the section",
          [
            [0, "Vertical"],
            [1, "Horizontal 1"],
            [2, "Horizontal 2"],
          ],
          0,
          (which) => {
            this.#component = Number(which);
            document.activeElement.blur(); // or the list would take the keys
            this.#show();
          },
        ),
        panelButtons(() => this.active),
      ),
      el(".picker", this.close.node),
      this.section.node,
    );

    this.section.setWindow(...(window ?? this.#wholeWindow()));
    this.section.say("Loading the samples…");
    draft.addEventListener("change", () => this.#arrange(), { signal: life });
    const discover = loader(
      life,
      (signal) => this.#discover(signal),
      (error) => this.section.say(error.message),
    );
    discover();
    // The waves of a fresh event are still coming in.
    const fresh = hub.session.live ? this.section.end + LATE_S : -Infinity;
    hub.on("status", () => hub.now() < fresh && hub.now() > this.section.start && discover(), life);
  }

  /** The pick that keys act on. It stays chosen when a relocation or an undo replaces its object. */
  get pick() {
    return this.picksAt(this.station).find((pick) => pick.phase === this.#chosen) ?? null;
  }

  picksAt(station) {
    return this.draft.now.picks.filter((pick) => hub.stationOf(pick.channel) === station);
  }

  /** The channels of a station that have samples, the vertical first. */
  channelsOf(station) {
    return this.#channels.get(station) ?? [];
  }

  choose(station, phase = null) {
    const other = station !== this.station;
    [this.station, this.#chosen] = [station, phase];
    if (other) this.close.setWindow(...this.#closeWindow());
    this.#show(false);
    const row = this.section.rows.find((one) => one.chosen)?.node;
    const box = this.section.sheet.parentNode;
    if (other && row)
      box.scrollTop = Math.min(
        Math.max(box.scrollTop, row.offsetTop + row.offsetHeight - box.clientHeight),
        row.offsetTop,
      );
    this.actions.onChoice();
  }

  chooseNext(step) {
    const next = this.#stations[this.#stations.indexOf(this.station) + step];
    if (next) this.choose(next, "P");
  }

  /** Set a pick where the mouse is; if it is not over a trace, take up the tool. */
  pickAtPointer(phase) {
    const panel = [this.close, this.section].find((one) => one.pointer);
    if (panel) this.#place(panel.pointer.row, phase, panel.pointer.time);
    else this.tools.choose(phase);
  }

  amend(parts, pick = this.pick) {
    if (!pick) toast("Click on a pick first.");
    else if (this.actions.mayEdit())
      this.draft.setPick({ ...pick, ...parts, ...(parts.time && { manual: true }) }, pick);
  }

  nudge(samples) {
    const rate = this.close.traces.get(this.pick?.channel)?.record.rate_hz ?? 100;
    this.amend(this.pick && { time: iso(parseTime(this.pick.time) + samples / rate) });
  }

  #predicted(station) {
    return this.draft.now.predicted.find((one) => one.station === station) ?? {};
  }

  #wholeWindow() {
    const { event, picks } = this.draft.now;
    const times = picks.length
      ? picks.map((pick) => parseTime(pick.time))
      : [0, 30].map((later) => parseTime(event.time) + later);
    const first = Math.min(...times, event.kind === "distant" ? Infinity : parseTime(event.time));
    const length = Math.max(Math.max(...times) - first, event.kind === "distant" ? 30 : 0.2);
    return [first - length * (event.kind === "distant" ? 0.6 : 0.12), first + length * 1.5];
  }

  #closeWindow() {
    const picks = this.picksAt(this.station);
    const [p, s] = ["P", "S"].map((phase) =>
      parseTime(
        picks.find((pick) => pick.phase === phase)?.time ??
          this.#predicted(this.station)[phase.toLowerCase()],
      ),
    );
    const lag = Math.max(s - p, this.section.span / 25);
    return lag ? [p - 0.7 * lag, p + 2.3 * lag] : [this.section.start, this.section.end];
  }

  /** Those with a pick, then the nearest; in the order of their distance. */
  #candidates() {
    const { picks, predicted } = this.draft.now;
    const picked = [...picks]
      .sort((a, b) => a.time.localeCompare(b.time))
      .map((pick) => hub.stationOf(pick.channel));
    const near = predicted.length ? predicted.map((one) => one.station) : hub.stationCodes();
    const codes = [...new Set([...picked, ...near])].slice(0, MOST_STATIONS);
    const distance = (code) =>
      this.draft.now.event?.kind === "distant" ? 0 : (this.#predicted(code).distance_km ?? 1e9);
    return codes.sort((a, b) => distance(a) - distance(b));
  }

  async #discover(signal) {
    const channels = [...new Set(this.#candidates().map((code) => `*.${code.split(".")[1]}`))].join();
    const window = {
      start: iso(this.section.start),
      end: iso(this.section.end),
      width: 1,
      event: this.eventId,
    };
    const traces = channels ? (await get("waveforms", { ...window, channels }, signal)).traces : [];
    const order = (trace) =>
      [
        1e7 - Math.round(trace.rate_hz),
        trace.channel.slice(0, -1),
        hub.isVertical(trace.channel) ? 0 : trace.channel.endsWith("N") ? 1 : 2,
      ].join(" ");
    const codes = traces
      .filter((trace) => trace.rate_hz > 1.01)
      .sort((a, b) => order(a).localeCompare(order(b)))
      .map((trace) => trace.channel);
    this.#channels = new Map();
    for (const code of codes)
      this.#channels.set(hub.stationOf(code), [...this.channelsOf(hub.stationOf(code)), code]);
    this.#arrange();
    if (!this.#stations.length) this.section.say("There are no waveforms and no picks in this window.");
    else if (!this.station) this.choose(this.#stations[0], "P");
    this.#refilter(this.filter);
  }

  #arrange() {
    this.#stations = this.#candidates().filter(
      (code) => this.#channels.has(code) || this.picksAt(code).length,
    );
    this.#show(false);
  }

  #show(reload = true) {
    const sectionRow = (station) => {
      const [own, { distance_km: km }] = [this.channelsOf(station), this.#predicted(station)];
      const channel = own[Math.min(this.#component, own.length - 1)];
      const note = [
        km != null && `${brief(km)} km`,
        el("span.wide", km != null && " · ", channel?.split(".")[3]),
      ];
      return { station, channel, label: station, note, chosen: station === this.station };
    };
    this.section.setRows(this.#stations.map(sectionRow));
    const own = this.channelsOf(this.station);
    const closeRow = (channel) => ({
      station: this.station,
      channel,
      label: channel ?? this.station,
      colour: channel && hub.isVertical(channel) ? "trace" : "trace-2",
    });
    this.close.setRows((own.length ? own : [undefined]).map(closeRow));
    if (reload !== false) this.section.load();
  }

  #refilter(filter) {
    this.filter = filter;
    for (const panel of [this.close, this.section]) panel.load();
  }

  #nearPick(panel, row, time, pixels) {
    const apart = (pick) => Math.abs(panel.xOf(parseTime(pick.time)) - panel.xOf(time));
    return this.picksAt(row.station)
      .filter((pick) => apart(pick) <= pixels)
      .sort((a, b) => apart(a) - apart(b))[0];
  }

  #point(panel, pointer) {
    panel.sheet.style.cursor =
      pointer && this.#tool === "move" && this.#nearPick(panel, pointer.row, pointer.time, GRAB_PX.mouse)
        ? "ew-resize"
        : "";
    if (pointer) this.active = panel;
  }

  #place(row, phase, time) {
    if (!row.channel || !this.actions.mayEdit()) return;
    const old = this.picksAt(row.station).find((pick) => pick.phase === phase);
    this.draft.setPick(
      { weight: 1, polarity: null, ...old, channel: row.channel, phase, time: iso(time, 4), manual: true },
      old,
    );
    this.choose(row.station, phase);
  }

  #grab(panel, row, time, event) {
    const tool = this.#tool;
    this.active = panel;
    if (tool === "P" || tool === "S") return panel.panning(time, () => this.#place(row, tool, time));
    if (tool !== "move")
      return row.channel && panel.marking(time, (start, end) => this.#measure(tool, row.channel, start, end));
    const pick = this.#nearPick(panel, row, time, GRAB_PX[event.pointerType] ?? GRAB_PX.mouse);
    if (!pick || !hub.may("reader")) return panel.panning(time, () => this.choose(row.station, pick?.phase));
    const drag = (to) => {
      this.#dragged = to === null ? null : { pick, time: to };
      for (const one of [this.close, this.section]) one.surface.later();
    };
    const moved = (x) => parseTime(pick.time) + panel.timeAt(x) - time;
    return {
      move: (x) => drag(moved(x)),
      cancel: () => drag(null),
      end: (x, _y, wasMoved) => {
        drag(null);
        if (wasMoved) this.amend({ time: iso(moved(x), 4) }, pick);
        this.choose(row.station, pick.phase);
      },
    };
  }

  #measure(tool, channel, start, end) {
    const window = { channel, start: iso(start), end: iso(end), event: this.eventId };
    if (tool === "spectrum") this.actions.spectrum(window);
    else if (tool === "amplitude") get("amplitude", window).then(this.actions.read).catch(toast);
    else
      this.actions.read({
        channel,
        magnitude_type: "Md",
        time: window.start,
        amplitude: Number((end - start).toFixed(3)),
      });
  }

  #decorate(panel, row, top, height) {
    const { surface } = panel;
    const large = panel === this.close;
    const upright = (x, colour, style) => surface.verticalLine(x, top, top + height, colour, style);
    if (!large && row.chosen)
      surface.box(
        panel.xOf(this.close.start),
        top,
        (this.close.span / panel.span) * surface.width,
        height,
        "chosen",
      );
    for (const phase of ["p", "s"]) {
      const x = panel.xOf(parseTime(this.#predicted(row.station)[phase]));
      if (x) upright(Math.round(x) + 0.5, phase, { dash: [2, 3] });
    }
    for (const reading of this.draft.now.readings.filter((one) => one.channel === row.channel && large)) {
      const x = panel.xOf(
        parseTime(reading.time) + (reading.magnitude_type === "Md" ? reading.amplitude : 0),
      );
      surface.box(x - 1, top + height - 10, 2, 10, "amplitude");
      surface.text(
        `${reading.magnitude_type} ${fixed(reading.magnitude, 1) ?? ""}`,
        x + 5,
        top + height - 7,
        "amplitude",
        { halo: "panel" },
      );
    }
    for (const pick of this.picksAt(row.station)) {
      const x = panel.xOf(this.#dragged?.pick === pick ? this.#dragged.time : parseTime(pick.time));
      const [colour, own] = [
        pick.phase.toLowerCase(),
        !large || pick.channel === row.channel || !this.channelsOf(row.station).includes(pick.channel),
      ];
      surface.pen.globalAlpha = own && pick.weight > 0 && pick.used_weight !== 0 ? 1 : 0.45;
      upright(x, colour, { width: pick === this.pick && own ? 3 : 1.5 });
      const words = pick.phase + ({ U: "↑", D: "↓" }[pick.polarity] ?? "") + (large ? details(pick) : "");
      if (own)
        surface.text(words, x - 4, top + height - 8, colour, { align: "right", weight: 700, halo: "panel" });
      surface.pen.globalAlpha = 1;
    }
  }
}
