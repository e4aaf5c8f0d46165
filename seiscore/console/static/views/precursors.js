// Slow channels over time, with their limits, their excursions and the earthquakes.
import { badge, button, card, el, fill, labelled, segments, state, table, toast } from "../dom.js";
import { awaitChannels, get, hub, largestEvents, remember, repeat } from "../hub.js";
import { Panel, openEventAt, panelButtons } from "../plots/panel.js";
import { clamp, multiples, roundStep } from "../plots/surface.js";
import { DAY, brief, duration, parseTime, stamp } from "../words.js";

const MOST_CURVES = 12;
const MOST_EVENTS = 2000;
const MARKED_EVENTS = 5;
const SPANS = [
  [DAY, "Day"],
  [7 * DAY, "Week"],
  [30 * DAY, "Month"],
  [365 * DAY, "Year"],
];
const NO_CHANNELS =
  "No slow channels have been recorded. Tilt, water level, radon, " +
  "and whatever else is read once a second or less, will appear here.";
const [HEAD_PX, FOOT_PX] = [22, 8];

export function show(root, parameters, life) {
  const slow = hub.channels.filter((one) => one.slow);
  if (!slow.length) return awaitChannels(root, life, NO_CHANNELS);
  const named = slow.filter((one) => one.name);
  const asked = slow.filter((one) => parameters.channels?.split(",").includes(one.channel));
  const chosen = new Set(
    (asked.length ? asked : (named.length ? named : slow).slice(0, 5)).map((one) => one.channel),
  );
  const excursions = el(".scroll", state("Loading the excursions…"));
  let events = [];

  const panel = new Panel(life, "Curves", {
    rowHeight: 135,
    longest: 3650 * DAY,
    fetch: async (window, signal) => {
      const [{ traces }, listed] = await Promise.all([
        get("precursors", { ...window, channels: [...chosen].join() }, signal),
        largestEvents(window, MOST_EVENTS, signal),
      ]);
      events = listed.filter((event) => event.cause === "earthquake");
      fill(excursions, excursionTable(traces, panel));
      return traces;
    },
    drawRow: (row, trace, top, height) =>
      row.channel ? drawCurve(panel, trace, events, top, height) : drawEvents(panel, events, top, height),
    grab: (row, time) => !row.channel && panel.panning(time, () => openEventAt(panel, events, time)),
    onWindow: () => spans.mark(null),
  });
  panel.node.classList.add("curves");

  const showLast = (span) => panel.setWindow(hub.newest(slow) - span, hub.newest(slow) + span / 100);
  const spans = segments("Length", SPANS, 30 * DAY, showLast);
  function arrange() {
    const rows = slow
      .filter((one) => chosen.has(one.channel))
      .map(({ channel, name }) => ({ channel, label: name ?? channel, note: name && channel }));
    panel.setRows([...rows, { label: "Earthquakes", note: "magnitude" }]);
    panel.load();
  }
  function toggle(box, channel) {
    if (!box.checked && chosen.size > 1) chosen.delete(channel);
    else if (box.checked && chosen.size < MOST_CURVES) chosen.add(channel);
    else toast(`Choose 1 to ${MOST_CURVES} channels.`);
    box.checked = chosen.has(channel);
    remember("precursors", { channels: [...chosen].join() });
    arrange();
  }
  const choices = el(
    ".choices.padded.scroll",
    { hidden: true },
    slow.map(({ channel, name }) =>
      labelled(
        el("input", {
          type: "checkbox",
          checked: chosen.has(channel),
          onchange: ({ target }) => toggle(target, channel),
        }),
        el("span", name ?? channel),
      ),
    ),
  );
  repeat(life, 60000, () => {
    const down = SPANS.find((_, index) => spans.children[index].ariaPressed === "true");
    if (down && hub.session.live && !document.hidden)
      panel.setWindow(hub.now() - down[0], hub.now() + down[0] / 100);
  });

  fill(
    root,
    el(
      ".stack",
      el(
        "section.card",
        el(
          ".bar",
          spans,
          panelButtons(() => panel, false),
          button(`Channels (${slow.length})`, () => (choices.hidden = !choices.hidden), {
            className: "push",
          }),
        ),
        choices,
        panel.node,
        el(
          "p.hint",
          "Dashed red: limits. Shaded orange: excursions. Dotted: the largest earthquakes. " +
            "An excursion is a measurement, not a forecast.",
        ),
      ),
      card(".excursions", "Excursions", null, excursions),
    ),
  );
  showLast(30 * DAY);
  arrange();
}

/** Draw a scale for values from `low` to `high`, and give the height of a value. */
function valueAxis({ surface }, low, high, top, height) {
  const spread = high - low || Math.abs(high) * 0.01 || 1;
  const yOf = (value) => top + height - FOOT_PX - ((value - low) / spread) * (height - HEAD_PX - FOOT_PX);
  const ticks = multiples(low, low + spread, roundStep(spread / 3.5));
  for (const tick of ticks) surface.box(0, Math.round(yOf(tick)), surface.width, 1, "grid");
  const label = () =>
    ticks.forEach((tick) => surface.text(brief(tick, 7), 9, yOf(tick), "soft", { halo: "panel" }));
  return { yOf, label };
}

function drawCurve(panel, trace, events, top, height) {
  const { surface, xOf } = panel;
  const range = trace?.range(panel.start, panel.end);
  if (!range) return trace ? "no readings" : "";
  const { above, below, moving_limits: moving, excursions, unit } = trace.record;
  const reach = 2 * (range.high - range.low); // a limit that is far off would flatten the curve
  const near = [above, below].filter(
    (limit) => limit != null && limit > range.low - reach && limit < range.high + reach,
  );
  const { yOf, label } = valueAxis(
    panel,
    Math.min(range.low, ...near),
    Math.max(range.high, ...near),
    top,
    height,
  );
  surface.pen.globalAlpha = 0.28;
  for (const one of excursions) {
    const [left, right] = [one.start, one.end].map((time) => xOf(parseTime(time)));
    surface.box(left, top, Math.max(right - left, 2), height, "warm");
  }
  surface.pen.globalAlpha = 1;
  for (const event of events.slice(0, MARKED_EVENTS)) {
    const x = Math.round(xOf(parseTime(event.time))) + 0.5;
    surface.verticalLine(x, top, top + height, "outline", { dash: [1, 3] });
  }
  const inside = (x, value) =>
    value != null && Math.abs(yOf(value) - top - height / 2) < height / 2 ? [x, yOf(value)] : null;
  const limits = moving.length
    ? [1, 2].map((side) => moving.map((point) => inside(xOf(parseTime(point[0])), point[side])))
    : near.map((limit) => [inside(0, limit), inside(surface.width, limit)]);
  for (const points of limits) surface.line(points, "silent", { dash: [5, 4] });
  trace.draw(surface, panel, (value) => clamp(yOf(value), top, top + height), "trace");
  surface.flushColumns();
  label();
  return `${brief(range.low, 4)} to ${brief(range.high, 4)} ${unit ?? ""}`;
}

function drawEvents(panel, events, top, height) {
  const sizes = events.map((event) => event.magnitude).filter((size) => size != null);
  const [low, high] = sizes.length
    ? [Math.floor(Math.min(...sizes)), Math.floor(Math.max(...sizes)) + 1]
    : [0, 1];
  const { yOf, label } = valueAxis(panel, low, high, top, height);
  for (const event of events) {
    const [x, y] = [panel.xOf(parseTime(event.time)), yOf(event.magnitude ?? low)];
    panel.surface.verticalLine(x, y, yOf(low), "outline");
    panel.surface.dot(x, y, 2.5, "warm");
  }
  if (sizes.length) label();
  return events.length >= MOST_EVENTS ? `the ${MOST_EVENTS} largest` : String(events.length || "none");
}

function excursionTable(traces, panel) {
  const found = traces.flatMap((trace) => trace.excursions).sort((a, b) => b.start.localeCompare(a.start));
  const watched = traces.some(
    (trace) => trace.above != null || trace.below != null || trace.moving_limits.length,
  );
  if (!found.length)
    return state(
      watched
        ? "None in this time."
        : "These channels have no limits. Give them some under [[precursor.channel]] in hub.toml.",
    );
  const zoomTo = (one) =>
    panel.move(parseTime(one.start) - 3 * one.duration_s, parseTime(one.end) + 3 * one.duration_s);
  return table(
    [
      ["Start, UTC", (one) => stamp(one.start).slice(0, 16)],
      ["Channel", (one) => one.name ?? one.channel],
      ["Limit", (one) => `${one.side} ${brief(one.limit, 5)} ${one.unit ?? ""}`],
      ["Peak", (one) => brief(one.peak, 5), ".number"],
      ["Duration", (one) => duration(one.duration_s), ".number"],
      ["End", (one) => badge(one.ended, one.ended === "ongoing" ? "warning" : "unknown")],
    ],
    found,
    (one) => ({ className: "link", onclick: () => zoomTo(one) }),
  );
}
