// A day of one channel, half an hour to a line.
import { button, dateInput, el, fill, select, sentence, signButton } from "../dom.js";
import { goTo, hub, largestEvents, loader, remember, repeat } from "../hub.js";
import { filterMenu, filteredTraces } from "../plots/filters.js";
import { gainButtons } from "../plots/panel.js";
import { Surface, clamp } from "../plots/surface.js";
import { Trace } from "../plots/trace.js";
import { DAY, brief, clock, dateOf, iso, parseTime, size } from "../words.js";

const LINE_S = 1800;
const LINES = DAY / LINE_S;
const FEWEST_LINES = 4;
const MARGIN = { left: 50, right: 10, top: 30, bottom: 12 };
const CLIP_LINES = 2.5;
const CLIP_PX = 60;
const REFRESH_MS = 60000;

const plotWidth = (surface) => surface.width - MARGIN.left - MARGIN.right;
const plotHeight = (surface) => surface.height - MARGIN.top - MARGIN.bottom;

/** The lines to show of a day: all, unless the channel's whole record starts or ends inside it. */
function linesOf(day, channel) {
  const [begun, ended] = [parseTime(channel.start), hub.session.live ? hub.now() : parseTime(channel.end)];
  const [first, last] = [Math.floor((begun - day) / LINE_S), Math.ceil((ended - day) / LINE_S)].map((line) =>
    clamp(line, 0, LINES),
  );
  if (first >= last) return { start: day, lines: LINES };
  const lines = Math.max(last - first, FEWEST_LINES);
  return { start: day + Math.max(last - lines, 0) * LINE_S, lines };
}

export function helicorder(view, parameters, tabs, first, life) {
  const shown = { trace: null, events: [], start: 0, lines: LINES, usual: 1, gain: 1 };
  let midnight = parseTime(parameters.date);
  view.channels = first.channel;
  const surface = new Surface(
    life,
    "Helicorder",
    () => draw(surface, shown),
    () => load(),
  );
  const [message, hint] = [el("p.state"), el("p.hint", "\u00a0")];
  const drum = el(".drum", surface.canvas, message);
  const say = (text) => Object.assign(message, { textContent: text, hidden: !text });
  const date = dateInput("Day, UTC", () => setDay(parseTime(date.value)));

  const load = loader(
    life,
    async (signal) => {
      if (!surface.width) return;
      const channel = hub.channels.find((one) => one.channel === view.channels);
      if (!channel) return say(`The archive no longer holds ${view.channels}.`);
      const newest = hub.newest([channel]);
      const last = hub.session.live && hub.now() - newest < DAY ? hub.now() : newest;
      const start = Number.isNaN(midnight) ? Math.ceil(last / LINE_S) * LINE_S - DAY : midnight;
      const window = { start: iso(start, 0), end: iso(start + DAY, 0) };
      const width = LINES * Math.min(Math.round(plotWidth(surface) * surface.ratio), 2400);
      date.value = dateOf(start + DAY - 1);
      remember("waveforms", { ...view, date: Number.isNaN(midnight) ? null : date.value });
      const [traces, events] = await Promise.all([
        filteredTraces({ ...window, width, channels: view.channels }, view.filter, signal),
        largestEvents(window, 300, signal),
      ]);
      const trace = traces.length ? new Trace(traces[0]) : null;
      const usual = trace?.usualSwing(start, start + DAY, DAY / 60, 0.5) ?? 1;
      Object.assign(shown, { trace, events, usual, ...linesOf(start, channel) });
      say(trace ? "" : `${view.channels} recorded nothing in these 24 hours.`);
      amplify(1);
    },
    (error) => say(sentence(error.message)),
  );

  function reload() {
    say("Loading the day…");
    load();
  }

  function setDay(time) {
    midnight = time;
    reload();
  }

  function amplify(factor) {
    shown.gain *= factor;
    const scale = shown.trace ? `Lines are ${brief((2.5 * shown.usual) / shown.gain, 2)} counts apart. ` : "";
    fill(
      hint,
      `From ${dateOf(shown.start)} ${clock(shown.start).slice(0, 5)} UTC. ${scale}`,
      "Dots are located events; gaps are shaded. Click to look closer.",
    );
    surface.paint();
    drum.dataset.drawn = shown.trace ? `${view.channels} ${dateOf(shown.start)}` : "";
  }

  surface.canvas.onclick = (event) => {
    const [x, y] = surface.at(event);
    const [across, down] = [(x - MARGIN.left) / plotWidth(surface), (y - MARGIN.top) / plotHeight(surface)];
    const line = clamp(Math.floor(down * shown.lines), 0, shown.lines - 1);
    const time = shown.start + LINE_S * (line + clamp(across, 0, 1));
    goTo("waveforms", {
      ...view,
      mode: "archive",
      channels: hub.stationOf(view.channels),
      start: iso(time - 45, 0),
      end: iso(time + 75, 0),
    });
  };
  const reachesNow = () => shown.start + shown.lines * LINE_S > hub.now() - LINE_S;
  repeat(life, REFRESH_MS, () => hub.session.live && reachesNow() && !document.hidden && load());
  say("Loading the day…");

  const step = (text, title, days) =>
    signButton(text, title, () => setDay(parseTime(date.value) + days * DAY));
  const codes = hub.channels.filter((one) => !one.slow).map((one) => one.channel);
  return el(
    "section.card.waveforms",
    el(
      ".bar",
      tabs,
      select("Channel", codes, view.channels, (code) => reload((view.channels = code))),
      filterMenu(view.filter, (filter) => reload((view.filter = filter))),
      date,
      el(
        ".segments",
        step("‹", "The day before", -1),
        button("Latest", () => setDay(NaN)),
        step("›", "The day after", 1),
      ),
      gainButtons(amplify),
    ),
    drum,
    hint,
  );
}

function draw(surface, { trace, events, start, lines, usual, gain }) {
  const width = plotWidth(surface);
  const pitch = plotHeight(surface) / lines;
  const middleOf = (line) => MARGIN.top + (line + 0.5) * pitch;
  for (let minute = 0; minute <= LINE_S / 60; minute += 5) {
    const x = MARGIN.left + (width * minute * 60) / LINE_S;
    surface.box(Math.round(x), MARGIN.top - 6, 1, lines * pitch + 6, "grid");
    if (minute < LINE_S / 60)
      surface.text(minute ? `+${minute}${width > 500 ? " min" : ""}` : "UTC", x, 13, "soft", {
        align: "center",
      });
  }
  if (!start) return;
  for (let line = 0; line < lines; line++) {
    const window = {
      start: start + line * LINE_S,
      end: start + (line + 1) * LINE_S,
      left: MARGIN.left,
      width,
    };
    const middle = middleOf(line);
    if (window.start % 3600 === 0 || pitch > 24)
      surface.text(clock(window.start).slice(0, 5), MARGIN.left - 8, middle, "soft", { align: "right" });
    const range = trace?.range(window.start, window.end);
    trace?.shadeGaps(surface, window, middle - pitch / 2, pitch);
    if (!range) continue;
    const [scale, most] = [(gain * pitch) / (2.5 * usual), Math.min(CLIP_LINES * pitch, CLIP_PX)];
    trace.draw(
      surface,
      window,
      (value) => middle - clamp((value - range.baseline) * scale, -most, most),
      window.start % 3600 ? "trace-2" : "trace",
    );
  }
  surface.flushColumns();
  const labels = [];
  events.forEach((event, rank) => {
    const line = (parseTime(event.time) - start) / LINE_S;
    if (line < 0 || line >= lines) return;
    const [x, y] = [MARGIN.left + (line % 1) * width, middleOf(Math.floor(line))];
    surface.dot(x, y, 3, "warm", { rim: "panel" });
    const covers = ([otherX, otherY]) => Math.abs(otherX - x) < 48 && Math.abs(otherY - y) < 13;
    if (rank < 5 && size(event) && !labels.some(covers)) labels.push([x, y, size(event)]);
  });
  for (const [x, y, text] of labels)
    surface.text(text, Math.max(x - 6, MARGIN.left + 40), y - 9, "warning", {
      align: "right",
      weight: 600,
      halo: "panel",
    });
}
