// The network at a glance: the map, the latest events, the stations and the alerts.
import { badge, button, card, dateInput, el, fault, fill, refresh, select, state, table } from "../dom.js";
import { get, goTo, hub, link, loader, remember, repeat } from "../hub.js";
import { bearing } from "../plots/geography.js";
import { MapView } from "../plots/map.js";
import { liveStrip } from "../plots/strip.js";
import { clamp } from "../plots/surface.js";
import {
  DAY,
  brief,
  compass,
  counted,
  doubts,
  duration,
  fixed,
  iso,
  listOf,
  parseTime,
  place,
  size,
  stamp,
  standing,
  withUnit,
} from "../words.js";

const PAGE = 200;
const MOST_LISTED = 5000;
const FLASH_S = 12;
const AGES = [
  [3600, "hot", "last hour"],
  [DAY, "warm", "day"],
  [7 * DAY, "mild", "week"],
  [Infinity, "cold", "older"],
];
const HEALTHS = [
  ["good", "sending"],
  ["warning", "late, or clock"],
  ["silent", "silent"],
];
const SHOWN = [
  ["", "All events"],
  ["review=automatic", "Not reviewed"],
  ["review=confirmed", "Confirmed"],
  ["review=rejected", "Rejected"],
  ["cause=blast", "Blasts"],
  ["kind=local", "Local"],
  ["kind=regional", "Regional"],
  ["kind=distant", "Distant"],
];

const age = (event) => hub.now() - parseTime(event.time);

/** Seconds since a station's trigger, by its own data's time; Infinity if it is not a fresh one. */
function sinceTrigger({ last_trigger: time, latency_s: latency, health }) {
  const since = time && health !== "silent" ? hub.now() - latency - parseTime(time) : Infinity;
  return since < FLASH_S ? Math.max(since, 0) : Infinity;
}

function whereabouts(event) {
  if (event.kind === "distant")
    return event.back_azimuth_deg == null ? "distant" : `distant, to the ${compass(event.back_azimuth_deg)}`;
  if (event.latitude == null) return null;
  const towns = hub.outlines.filter((one) => one.shape === "point" && one.name);
  const marks = towns.length
    ? towns.map(({ name, parts: [[[longitude, latitude]]] }) => ({ name, longitude, latitude }))
    : hub.network.stations.map((one) => ({ ...one, name: one.station.split(".")[1] }));
  const ways = marks.map((mark) => ({ ...mark, ...bearing(mark, event) }));
  const near = ways.reduce((a, b) => (b.km < a.km ? b : a), ways[0]);
  return near
    ? `${fixed(near.km, near.km < 9.95 ? 1 : 0)} km ${compass(near.azimuth)} of ${near.name}`
    : place(event);
}

export function show(root, parameters, life) {
  const filters = {
    magnitude: parameters.magnitude ?? "",
    shown: parameters.shown ?? "",
    until: parameters.until ?? "",
  };
  const found = { events: [], latest: undefined, today: null, limit: PAGE, pointed: null };
  const [figures, events, roster, alerts] = [
    el(".figures"),
    el(".scroll", state("Loading the events…")),
    el(".scroll"),
    el(".scroll"),
  ];
  const search = el("input", {
    type: "search",
    placeholder: "Find a station",
    "aria-label": "Find a station",
    oninput: showStatus,
  });
  const troubled = select(
    "Stations shown",
    [
      ["", "All"],
      ["troubled", "In trouble"],
    ],
    "",
    showStatus,
  );
  const map = new MapView(life, (view) => drawMarks(view, found), { wheel: true, raisedPx: 16 });
  const legend = el(".legend");
  map.node.append(legend);
  map.fit(hub.network.stations);

  const load = loader(
    life,
    async (signal) => {
      const until = parseTime(filters.until) + DAY;
      const wanted = {
        ...Object.fromEntries(new URLSearchParams(filters.shown)),
        min_magnitude: filters.magnitude,
        end: until ? iso(until, 0) : null,
      };
      const [listed, latest, today] = await Promise.all([
        get("events", { ...wanted, limit: found.limit }, signal),
        get("events", { limit: 1 }, signal),
        get(
          "events",
          {
            start: hub.session.live ? iso(hub.now() - DAY, 0) : null,
            order: "-magnitude",
            limit: 1,
            count: true,
          },
          signal,
        ),
      ]);
      const known = found.latest === undefined ? Infinity : parseTime(found.latest?.time) || -Infinity;
      Object.assign(found, { events: listed.events, latest: latest.events[0] ?? null, today });
      const more =
        listed.more &&
        found.limit < MOST_LISTED &&
        state(button("Show older ones", () => load((found.limit = Math.min(2 * found.limit, MOST_LISTED)))));
      const nothing = found.latest
        ? "No event fits these filters."
        : `No earthquake has been located${hub.session.live ? " yet. The first will appear here." : "."}`;
      fill(events, found.events.length ? [eventTable(found, known, map), more] : state(nothing));
      const local = found.events.filter((event) => event.kind === "local");
      map.fit(hub.network.stations.length ? [...hub.network.stations, ...local.slice(0, 1)] : local);
      showStatus();
    },
    (error) => fill(events, fault(error)),
  );

  function filter(name, value) {
    filters[name] = value;
    remember("overview", filters);
    load();
  }

  function showStatus() {
    const figuresNow = el("div", keyFigures(found));
    if (figuresNow.textContent !== figures.textContent) fill(figures, [...figuresNow.children]);
    refresh(roster, stationChips(search.value, troubled.value));
    refresh(alerts, alertList());
    const keys = (shape, list) =>
      el(
        ".bar.end",
        list.map(([colour, text]) =>
          el(`span.dot${shape}.${colour}`, { "--tone": `var(--${colour})` }, text),
        ),
      );
    fill(legend, keys("", colouring(found.events).keys), hub.session.live && keys(".triangle.wide", HEALTHS));
    map.surface.later();
  }

  fill(
    root,
    el(
      ".overview",
      figures,
      el(
        ".stack",
        el("section.card.ground", { "aria-label": "Map" }, map.node),
        hub.session.live && liveStrip(life),
      ),
      el(
        ".stack",
        card(
          ".events",
          "Events",
          [
            select(
              "Least magnitude",
              [["", "Any size"], ...[0, 1, 2, 3, 4, 5].map((least) => [least, `M ≥ ${least}`])],
              filters.magnitude,
              (value) => filter("magnitude", value),
            ),
            select("Events shown", SHOWN, filters.shown, (value) => filter("shown", value)),
            dateInput("Up to this day", (change) => filter("until", change.target.value), {
              value: filters.until,
              title: "Up to this day",
            }),
          ],
          events,
        ),
        card(".roster", "Stations", [search, hub.session.live && troubled], roster),
        card(".alerts", "Alerts", null, alerts),
      ),
    ),
  );
  hub.on("status", showStatus, life);
  hub.on("catalog", load, life);
  repeat(life, 300000, load); // events leave the last 24 hours without the catalogue changing
  showStatus();
  load();
}

function keyFigures({ latest, today }) {
  const figure = (title, value, note, more = {}) =>
    el("a.card.figure", more, el("h2", title), el("strong", value), el("span.hint", note));
  const { stations, problems } = hub.status;
  const sending = stations.filter((one) => one.health !== "silent");
  const latencies = sending.map((one) => one.latency_s).sort((a, b) => a - b);
  const largest = today?.events[0] && size(today.events[0]);
  const tone = stations.every((one) => one.health === "good")
    ? "good"
    : sending.length
      ? "warning"
      : "silent";
  return [
    latest
      ? figure(
          "Latest event",
          listOf(" · ", size(latest), whereabouts(latest)),
          `${stamp(latest.time)} UTC, ${duration(Math.max(age(latest), 0))} ago`,
          { href: link("review", { id: latest.id }) },
        )
      : figure("Latest event", "–", latest === null ? "none in the catalogue" : "loading…"),
    figure(
      hub.session.live ? "Last 24 hours" : "Catalogue",
      today ? counted(today.count, "event") : "–",
      largest ? `largest ${largest}` : "",
    ),
    hub.session.live
      ? figure(
          "Stations",
          `${sending.length} of ${stations.length}`,
          latencies.length ? `latency ${duration(latencies[latencies.length >> 1])}` : "none is sending",
          { className: tone, href: link("stations") },
        )
      : figure("Stations", String(hub.stationCodes().length), counted(hub.channels.length, "channel"), {
          href: link("stations"),
        }),
    hub.session.live
      ? figure(
          "Hub",
          problems.length ? counted(problems.length, "problem") : "In order",
          problems.length ? "see the alerts" : "recording",
          { className: problems.length ? "silent" : "good" },
        )
      : figure("Hub", hub.session.mirror ? "Mirror" : "Archive", "not recording"),
  ];
}

/** By age; or by depth where all are old, so that they would have one colour. */
function colouring(events) {
  const depths = events
    .map((event) => event.depth_km)
    .filter((depth) => depth != null)
    .sort((a, b) => a - b);
  if (!depths.length || age(events[0]) < 7 * DAY) {
    return {
      keys: AGES.map(([, ...key]) => key),
      of: (event) => AGES.find(([most]) => age(event) < most)[1],
    };
  }
  const limits = [
    ...new Set([1, 2, 3].map((quarter) => Number(depths[(quarter * depths.length) >> 2].toPrecision(2)))),
  ];
  const words = [...limits.map((limit) => `< ${brief(limit)} km`), "deeper"];
  return {
    keys: words.map((text, index) => [AGES[index][1], text]),
    of: (event) =>
      event.depth_km == null ? "outline" : AGES[limits.filter((limit) => event.depth_km >= limit).length][1],
  };
}

function drawMarks(map, { events, pointed }) {
  const colours = colouring(events);
  const located = events.filter((event) => event.latitude != null);
  const smallest = Math.min(...located.map((event) => event.magnitude ?? Infinity), 1);
  for (const event of located.reverse()) {
    const radius = clamp(3.5 + 3 * ((event.magnitude ?? smallest) - smallest), 3.5, 24);
    const tip = () =>
      listOf("\n", size(event), `${stamp(event.time)} UTC`, withUnit(event.depth_km, 1, " km deep"));
    map.event(event, radius, colours.of(event), { tip, open: () => goTo("review", { id: event.id }) });
    if (event === (pointed ?? events[0]))
      map.surface.dot(...map.at(event), radius + 4, "ink", { opacity: 0 });
  }
  const still = matchMedia("(prefers-reduced-motion: reduce)").matches;
  for (const station of hub.network.stations) {
    const now = hub.healthOf(station.station);
    if (sinceTrigger(now) < Infinity) {
      const phase = still ? 0.5 : (performance.now() / 1200) % 1;
      map.surface.dot(...map.at(station), 9 + 17 * phase, "warm", { opacity: 0.65 * (1 - phase) });
      if (!still) map.surface.later();
    }
    const tip = () => listOf("\n", station.station, station.site, now.reason);
    map.station(station, now.health, { tip, open: () => goTo("stations", { station: station.station }) });
  }
}

function eventTable(found, knownUntil, map) {
  const point = (event) => {
    found.pointed = event;
    map.surface.later();
  };
  return table(
    [
      ["Time, UTC", (event) => el("a", { href: link("review", { id: event.id }) }, stamp(event.time))],
      ["Size", size, ".magnitude"],
      ["Where", whereabouts, ".wrap"],
      ["Depth", (event) => withUnit(event.depth_km, 1, " km"), ".number"],
      ["", (event) => badge(standing(event))],
    ],
    found.events,
    (event) => ({
      className: parseTime(event.time) > knownUntil ? "link fresh" : "link",
      title: listOf(
        " · ",
        place(event),
        counted(event.pick_count, "pick"),
        event.grade && `grade ${event.grade}`,
        doubts(event),
        event.comment,
      ),
      onclick: () => goTo("review", { id: event.id }),
      onpointerenter: () => point(event),
      onpointerleave: () => point(null),
    }),
  );
}

function stationChips(search, troubledOnly) {
  const rank = (code) => -HEALTHS.findIndex(([health]) => health === hub.healthOf(code).health);
  const sites = new Map(hub.network.stations.map((one) => [one.station, one.site]));
  const all = hub.stationCodes();
  const codes = all
    .filter((code) => `${code} ${sites.get(code) ?? ""}`.toLowerCase().includes(search.trim().toLowerCase()))
    .filter((code) => !troubledOnly || rank(code) < 0)
    .sort((a, b) => rank(a) - rank(b));
  if (!codes.length)
    return state(all.length ? "No station fits." : "There is no station file, and no data has come.");
  return el(
    ".chips",
    codes.map((code) => {
      const now = hub.healthOf(code);
      const triggered = sinceTrigger(now) < Infinity;
      const word = triggered ? "trigger" : now.health === "good" ? duration(now.latency_s) : now.health;
      const title = listOf(": ", sites.get(code), now.reason);
      return el(
        `a.dot.${now.health}.${triggered ? "triggered" : ""}`,
        { href: link("stations", { station: code }), title },
        code,
        now.health !== "unknown" && el("span.hint", word),
      );
    }),
  );
}

function alertList() {
  const problems = [...hub.status.problems, hub.outlineFault?.message].filter(Boolean);
  const lines = [
    ...problems.map((subject) => ({ kind: "problem", subject })),
    ...[...hub.status.alerts].reverse(),
  ];
  if (!lines.length)
    return state(hub.session.live ? "Nothing to report." : "Alerts come from a running hub.");
  const tone = (kind) => (["problem", "fault", "disk"].includes(kind) ? "silent" : "warning");
  return el(
    "table",
    el(
      "tbody",
      lines.map(({ time, kind, subject }) =>
        el(
          "tr",
          el("td.soft", time ? stamp(time).slice(5, 16) : "now"),
          el("td", badge(kind, tone(kind))),
          el("td.wrap", subject),
        ),
      ),
    ),
  );
}
