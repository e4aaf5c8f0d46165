// Beside the traces: the solution, its map, its residuals, and a spectrum.
import { button, card, el, facts, fill, labelled } from "../dom.js";
import { get, hub, loadInto } from "../hub.js";
import { chart } from "../plots/chart.js";
import { around, bearing } from "../plots/geography.js";
import { MapView } from "../plots/map.js";
import { brief, clock, compass, doubts, fixed, listOf, parseTime, place, withUnit } from "../words.js";

const used = (event) => event.picks.filter((pick) => pick.used_weight > 0).length;

function moved(event, stored) {
  const { km, azimuth } = bearing(stored, event);
  return `${km < 1 ? `${fixed(km * 1000, 0)} m` : `${brief(km, 2)} km`} ${compass(azimuth)}`;
}

/** The name, the value, and what to say of a change if not the old value. */
const LINES = [
  ["Origin, UTC", (event) => (event.latitude == null ? null : clock(event.time, 2))],
  ["Arrival, UTC", (event) => (event.latitude == null ? clock(event.time, 2) : null)],
  ["Epicentre", (event) => place(event, 4), moved],
  [
    "Direction",
    (event) =>
      event.back_azimuth_deg == null
        ? null
        : `${fixed(event.back_azimuth_deg, 0)}° (${compass(event.back_azimuth_deg)})`,
  ],
  ["Slowness", (event) => withUnit(event.slowness_s_per_deg, 2, " s/°")],
  [
    "Depth",
    (event) =>
      withUnit(
        event.depth_km,
        2,
        event.depth_fixed ? " km, fixed" : ` ± ${brief(event.depth_error_km, 2) ?? "?"} km`,
      ),
  ],
  [
    "Magnitude",
    (event) =>
      event.magnitude == null
        ? null
        : `${event.magnitude_type ?? "M"} ` +
          [event.magnitude, event.magnitude_spread].flatMap((one) => fixed(one, 2) ?? []).join(" ± "),
  ],
  [
    "Ellipse",
    (event) =>
      event.horizontal_error_km == null
        ? null
        : `${brief(event.horizontal_error_km, 2)} × ${brief(event.ellipse_minor_km, 2) ?? "?"} km`,
  ],
  ["RMS", (event) => withUnit(event.rms_s, 3, " s")],
  ["Picks used", (event) => `${used(event)} of ${event.picks.length}`],
  ["Gap, grade", (event) => listOf(", ", withUnit(event.gap_deg, 0, "°"), event.grade) || null],
  ["Doubts", doubts],
  ["Imported from", (event) => event.imported_from],
];

function solutionFacts(event, stored) {
  return facts(
    LINES.map(([name, words, change]) => {
      const [now, was] = [words(event), stored && words(stored)];
      return (
        now && [
          name,
          now,
          was && was !== now && [" ", el("span.was", change?.(event, stored) ?? `was ${was}`)],
        ]
      );
    }),
  );
}

function residuals(event, picker) {
  const unplaced = event?.picks.some((pick) => pick.residual_s != null && pick.distance_km == null);
  const across = (pick) => (unplaced ? parseTime(pick.time) - parseTime(event.time) : pick.distance_km);
  const points = (phase) =>
    (event?.picks ?? [])
      .filter((pick) => pick.phase === phase && pick.residual_s != null)
      .map((pick) => [
        across(pick),
        pick.residual_s,
        pick.used_weight,
        () => picker.choose(hub.stationOf(pick.channel), phase),
      ]);
  return {
    x: { title: unplaced ? "After the first arrival, s" : "Distance, km" },
    y: { title: "Residual, s", around: 0 },
    series: ["P", "S"].map((phase) => ({
      name: phase,
      points: points(phase),
      colour: phase.toLowerCase(),
      dots: true,
    })),
  };
}

export function solutionCards(life, draft, picker, mayEdit) {
  const [numbers, stored] = [el(".padded"), draft.stored?.event];
  const depth = el("input", { type: "number", step: "any", min: -9, max: 700, placeholder: "free" });
  depth.onchange = () =>
    depth.reportValidity() &&
    mayEdit() &&
    draft.change({
      fixedDepth: depth.value === "" ? null : depth.valueAsNumber,
      stale: true,
      relocated: true,
    });
  const plot = chart(life, "Residuals", residuals(draft.now.event, picker));
  const map = new MapView(life, () => {
    const { event } = draft.now;
    const located = event?.latitude != null;
    for (const station of hub.network.stations) {
      const [code, picked] = [station.station, picker.picksAt(station.station).length];
      if (located && picked)
        map.surface.line([map.at(event), map.at(station)], code === picker.station ? "accent" : "graticule");
      map.station(station, code === picker.station ? "accent" : picked ? "unknown" : "outline", {
        tip: () => code,
        open: () => picker.choose(code),
      });
    }
    if (stored?.latitude != null && event !== stored) {
      map.ellipse(stored, "soft", [3, 3]);
      map.event(stored, 2, "soft");
    }
    if (!located) return;
    map.ellipse(event, "hot");
    map.event(event, 2.5, "hot", { opacity: 1 });
  });

  function update() {
    const { event, stale, fixedDepth } = draft.now;
    const note = event
      ? stale && "The readings have changed: relocate."
      : "Pick at least three onsets on two stations, then relocate.";
    fill(numbers, event && solutionFacts(event, stored), note && el("p.hint", note)).classList.toggle(
      "stale",
      stale,
    );
    depth.value = fixedDepth ?? "";
    plot.update(residuals(event, picker));
    fitMap(false);
  }

  const closeUp = button(
    "Ellipse",
    () => {
      closeUp.ariaPressed = String(closeUp.ariaPressed !== "true");
      fitMap(true);
    },
    { className: "reach", ariaPressed: "false", title: "Zoom to the error ellipse" },
  );
  map.node.append(closeUp);

  function fitMap(anyway) {
    const { event, picks } = draft.now;
    const ellipses = [event, stored]
      .filter((one) => one?.latitude != null)
      .flatMap((one) => around(one, one.horizontal_error_km ?? 1));
    const picked = hub.network.stations.filter((one) =>
      picks.some((pick) => hub.stationOf(pick.channel) === one.station),
    );
    map.fit(
      closeUp.ariaPressed === "true" && ellipses.length
        ? ellipses
        : event
          ? [event, ...picked]
          : hub.network.stations,
      anyway,
    );
  }

  const spectrumBox = el("div");
  const spectrumCard = card(
    ".spectrum",
    "Spectrum",
    button("Close", () => (spectrumCard.hidden = true)),
    spectrumBox,
  );
  spectrumCard.hidden = true;
  let drawing = new AbortController();
  life.addEventListener("abort", () => drawing.abort());

  function showSpectrum(window) {
    drawing.abort();
    const { signal: lasting } = (drawing = new AbortController());
    spectrumCard.hidden = false;
    loadInto(spectrumBox, lasting, "the spectrum", async (signal) => {
      const found = await get("spectrum", { ...window, units: "displacement" }, signal);
      const points = found.frequency_hz.map((hz, index) => [hz, found.values[index] || null]);
      const axes = { x: { title: "Frequency, Hz", log: true }, y: { title: found.unit, log: true } };
      const length = brief(parseTime(found.end) - parseTime(found.start));
      return [
        chart(lasting, "Amplitude spectrum", { ...axes, series: [{ points, colour: "trace" }] }),
        el("p.hint.padded", `${found.channel}, ${length} s from ${clock(found.start, 2)}, unfiltered`),
      ];
    });
    spectrumCard.scrollIntoView({ block: "nearest" });
  }

  draft.addEventListener("change", update, { signal: life });
  update();
  const node = el(
    ".stack.side",
    card(".solution", "Solution", stored?.kind !== "distant" && labelled("Fix depth, km", depth), numbers),
    spectrumCard,
    el("section.card.where", { "aria-label": "Map" }, map.node),
    el("section.card", plot),
  );
  return { node, showSpectrum, redraw: () => map.surface.later() };
}
