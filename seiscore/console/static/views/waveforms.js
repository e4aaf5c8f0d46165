// Live traces, the archive at any zoom, and a day on a drum.
import { button, el, fill, isShortcut, segments, select, toast } from "../dom.js";
import { awaitChannels, goTo, hub, largestEvents, loader, remember } from "../hub.js";
import { filterMenu, filterParameters, filteredTraces, isFilter } from "../plots/filters.js";
import { follow } from "../plots/live.js";
import { Panel, openEventAt, panelButtons } from "../plots/panel.js";
import { clamp } from "../plots/surface.js";
import { DAY, iso, parseTime, size, stamp } from "../words.js";
import { helicorder } from "./helicorder.js";

const MOST_ROWS = 128;
const SPANS = [
  [30, "30 s"],
  [120, "2 min"],
  [600, "10 min"],
  [3600, "1 h"],
  [21600, "6 h"],
  [DAY, "24 h"],
];
const LONGEST_LIVE_S = 3600;
const LONGEST_NEW_EVENT_S = 1800;
const LABEL_PX = 48;

/** `choice` is `vertical`, `all`, a station or a channel. */
function chosenChannels(choice) {
  const seismic = hub.channels.filter((one) => !one.slow);
  const fits = (one) =>
    choice === "all" ||
    (choice === "vertical" && one.vertical) ||
    [one.channel, hub.stationOf(one.channel)].includes(choice);
  return seismic.some(fits) ? seismic.filter(fits) : seismic;
}

export function show(root, parameters, life) {
  const seismic = hub.channels.filter((one) => !one.slow);
  if (!seismic.length) {
    const why = hub.session.live
      ? "No waveforms have come yet. They will appear here."
      : "This data folder holds no waveforms.";
    return awaitChannels(root, life, why);
  }
  const modes = [hub.session.live && ["live", "Live"], ["archive", "Archive"], ["day", "24 hours"]].filter(
    Boolean,
  );
  const usual =
    hub.session.live && !parameters.start && hub.now() - hub.newest(seismic) < LONGEST_LIVE_S
      ? "live"
      : "archive";
  const view = {
    mode: modes.some(([mode]) => mode === parameters.mode) ? parameters.mode : usual,
    channels: parameters.channels ?? "vertical",
    filter: isFilter(parameters.filter) ? parameters.filter : "1-",
  };
  const tabs = segments("View", modes, view.mode, (mode) => goTo("waveforms", { ...view, mode }));
  fill(
    root,
    view.mode === "day"
      ? helicorder(view, parameters, tabs, chosenChannels(view.channels)[0], life)
      : traces(view, parameters, tabs, life),
  );
}

function traces(view, parameters, tabs, life) {
  let events = [];
  let stream = null;
  const codes = () => panel.rows.map((row) => row.channel).join();
  const panel = new Panel(life, "Traces", {
    rowHeight: 20,
    fetch: (window, signal) => {
      listEvents();
      return filteredTraces({ ...window, channels: codes() }, view.filter, signal);
    },
    decorate: (row, top, height) => markEvents(panel, events, row === panel.rows.at(-1), top, height),
    grab: (_row, time) => panel.panning(time, () => openEventAt(panel, events, time)),
    onGrab: () => view.mode === "live" && leaveLive(),
    onWindow: showWindow,
    onResize: reload,
  });
  const listEvents = loader(
    life,
    async (signal) => {
      const window = { start: iso(panel.start), end: view.mode === "live" ? null : iso(panel.end) };
      events = await largestEvents(window, 100, signal);
      if (view.mode !== "live") panel.surface.later();
    },
    () => (events = []),
  );

  const from = el("input.time", {
    "aria-label": "Start, UTC",
    onchange: () => startAt(parseTime(from.value)),
  });
  const spans = select("Length", [["", "…"], ...SPANS], "", (text) => setSpan(Number(text)));
  spans.options[0].hidden = true;
  const make = button(
    "Make an event",
    () => {
      if (panel.span > LONGEST_NEW_EVENT_S) toast("Zoom in on the earthquake first.");
      else goTo("review", { start: iso(panel.start, 3), end: iso(panel.end, 3) });
    },
    { className: "push", title: "Pick an earthquake that the detector missed" },
  );
  const hint = el("p.hint");
  panel.cutsPeaks = true;
  const scale = select(
    "Scale",
    [
      ["cut", "Cut peaks"],
      ["whole", "Whole peaks"],
    ],
    "cut",
    (how) => {
      panel.cutsPeaks = how === "cut";
      panel.surface.later();
    },
  );

  function startAt(start) {
    if (Number.isNaN(start)) toast(new Error("write the time like 2024-01-31 12:00:00"));
    else panel.move(start, start + panel.span);
  }

  function setSpan(span) {
    if (view.mode !== "live" || span > LONGEST_LIVE_S) return panel.move(panel.end - span, panel.end);
    panel.start = panel.end - span;
    reload();
  }

  function leaveLive() {
    stream?.abort();
    panel.fed = false;
    tabs.mark((view.mode = "archive"));
  }

  function showWindow() {
    const live = view.mode === "live";
    from.value = live ? "" : stamp(panel.start, panel.span < 60 ? 2 : 0);
    from.placeholder = "Go to a time, UTC";
    spans.value = SPANS.find(([span]) => Math.abs(span / panel.span - 1) < 0.01)?.[0] ?? "";
    remember(
      "waveforms",
      live
        ? { ...view, seconds: Math.round(panel.span) }
        : { ...view, start: iso(panel.start, 4), end: iso(panel.end, 4) },
    );
  }

  function reload() {
    const chosen = chosenChannels(view.channels);
    const rows = chosen
      .slice(0, MOST_ROWS)
      .map(({ channel, vertical }) => ({ channel, label: channel, colour: vertical ? "trace" : "trace-2" }));
    panel.setRows(rows);
    const cut =
      chosen.length > rows.length ? `These are the first ${rows.length} of ${chosen.length} channels. ` : "";
    fill(
      hint,
      `${cut}Drag to move. To zoom: double-click, Shift and drag, Ctrl and the wheel, or pinch. `,
      "Amplitudes are in counts; gaps are shaded; an orange line opens its event.",
    );
    stream?.abort();
    panel.fed = view.mode === "live";
    if (!panel.fed) panel.load();
    else if (panel.surface.width)
      stream = follow(panel, { channels: codes(), ...filterParameters(view.filter) });
    showWindow();
  }

  const [start, end] = [parameters.start, parameters.end].map(parseTime);
  const last = view.mode === "live" ? hub.now() : hub.newest(chosenChannels(view.channels));
  const span = clamp(Number(parameters.seconds) || (view.mode === "live" ? 120 : 600), 5, LONGEST_LIVE_S);
  if (view.mode !== "live" && start < end) panel.setWindow(start, end);
  else panel.setWindow(last - span, last);
  reload();
  listEvents();

  const keys = {
    "+": () => panel.zoom(2),
    "=": () => panel.zoom(2),
    "-": () => panel.zoom(1 / 2),
    ArrowLeft: () => panel.shift(-0.25),
    ArrowRight: () => panel.shift(0.25),
  };
  addEventListener(
    "keydown",
    (event) => isShortcut(event) && !event.ctrlKey && !event.metaKey && keys[event.key]?.(),
    { signal: life },
  );
  hub.on("channels", reload, life);
  hub.on("catalog", listEvents, life);
  life.addEventListener("abort", () => stream?.abort());

  const stations = new Set(chosenChannels("all").map((one) => hub.stationOf(one.channel)));
  const choices = [
    ["vertical", "Verticals"],
    ["all", "All channels"],
    ...stations,
    ...(view.channels.split(".").length === 4 ? [view.channels] : []),
  ];
  return el(
    "section.card.waveforms",
    el(
      ".bar",
      tabs,
      select("Channels", choices, view.channels, (choice) => reload((view.channels = choice))),
      filterMenu(view.filter, (filter) => reload((view.filter = filter))),
      spans,
      from,
      panelButtons(() => panel),
      scale,
      hub.may("reader") && make,
    ),
    panel.node,
    hint,
  );
}

/** The largest come first, and so get their label where there is no room for all. */
function markEvents(panel, events, withLabel, top, height) {
  const labels = [];
  for (const event of events) {
    const x = panel.xOf(parseTime(event.time));
    if (x < 0 || x > panel.surface.width) continue;
    panel.surface.pen.globalAlpha = 0.55;
    panel.surface.box(Math.round(x), top, 1, height, "warm");
    panel.surface.pen.globalAlpha = 1;
    if (!withLabel || labels.some((other) => Math.abs(other - x) < LABEL_PX)) continue;
    labels.push(x);
    panel.surface.text(size(event) ?? "event", x - 4, top + height - 8, "warning", {
      align: "right",
      weight: 600,
      halo: "panel",
    });
  }
}
