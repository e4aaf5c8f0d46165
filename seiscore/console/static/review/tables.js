// Under the traces: picks and amplitudes to type in, and the event's history.
import { badge, button, card, el, fill, labelled, select, state, table, toast } from "../dom.js";
import { get, hub } from "../hub.js";
import {
  DAY,
  brief,
  clock,
  dateOf,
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
import { stateOf } from "./draft.js";

const POLARITIES = [
  ["", "–"],
  ["U", "↑ up"],
  ["D", "↓ down"],
];
const UNITS = { ML: [1e3, "mm"], Md: [1, "s"], mb: [1e9, "nm"] };

/** A whole time, or a time of day, which is taken for the one nearest to `near`. */
function typedTime(text, near) {
  const ofDay = parseTime(`${dateOf(near)} ${text.trim()}`);
  const time = Number.isNaN(ofDay) ? parseTime(text) : ofDay - DAY * Math.round((ofDay - near) / DAY);
  if (!Number.isNaN(time)) return iso(time);
  toast(new Error("write the time like 12:34:56.78"));
  return null;
}

/** Replace a box's content, and give the focus back to the control of the same name. */
function refill(box, content) {
  const name = box.contains(document.activeElement) && document.activeElement.ariaLabel;
  // Its removal would commit a field again.
  for (const control of box.querySelectorAll("input")) control.onchange = null;
  fill(box, content);
  if (name)
    [...box.querySelectorAll("[aria-label]")]
      .find((one) => one.ariaLabel === name)
      ?.focus({ preventScroll: true });
}

/** `take(number)` hears only of a valid one. */
function numberInput(spec, properties, take) {
  const onchange = ({ target }) => target.reportValidity() && take(target.valueAsNumber);
  return el(spec, { type: "number", step: "any", required: true, onchange, ...properties });
}

function picksTable(draft, picker) {
  const disabled = !hub.may("reader");
  const named = (pick, what) => ({
    "aria-label": `${what} of ${pick.phase} at ${hub.stationOf(pick.channel)}`,
    disabled,
  });
  const seen = (pick) =>
    draft.now.predicted.find((one) => one.station === hub.stationOf(pick.channel)) ?? pick;
  const time = (pick) =>
    el("input.clock", {
      ...named(pick, "Time"),
      value: clock(pick.time, 3),
      onchange: ({ target }) => {
        const typed = typedTime(target.value, parseTime(pick.time));
        if (typed) picker.amend({ time: typed }, pick);
        else target.value = clock(pick.time, 3);
      },
    });
  const weight = (pick) =>
    numberInput("input", { ...named(pick, "Weight"), min: 0, max: 1, value: pick.weight }, (weight) =>
      picker.amend({ weight }, pick),
    );
  const polarity = (pick) =>
    Object.assign(
      select(named(pick, "Polarity")["aria-label"], POLARITIES, pick.polarity ?? "", (value) =>
        picker.amend({ polarity: value || null }, pick),
      ),
      { disabled },
    );
  const picks = [...draft.now.picks].sort(
    (a, b) => seen(a).distance_km - seen(b).distance_km || a.phase.localeCompare(b.phase),
  );
  if (!picks.length) return state("No picks yet. Point at an onset and press P or S, or type a time below.");
  return table(
    [
      [
        "Channel",
        (pick) =>
          button(pick.channel, () => picker.choose(hub.stationOf(pick.channel), pick.phase), {
            className: "plain",
          }),
      ],
      ["Phase", (pick) => el(`span.phase-${pick.phase}`, pick.ray ?? pick.phase)],
      ["Time, UTC", time],
      ["Residual, s", (pick) => fixed(pick.residual_s, 3), ".number.residual"],
      ["km", (pick) => brief(seen(pick).distance_km), ".number"],
      ["Azimuth", (pick) => fixed(seen(pick).azimuth_deg, 0), ".number.wide"],
      ["Polarity", polarity],
      ["Weight", weight],
      [
        "",
        (pick) =>
          el(
            "span.soft",
            pick.manual ? "manual" : "auto",
            pick.used_weight === 0 && pick.residual_s != null && ", unused",
          ),
      ],
      [
        "",
        (pick) =>
          button("×", () => draft.removePick(pick), { ...named(pick, "Removal"), title: "Delete this pick" }),
      ],
    ],
    picks,
    (pick) => ({
      className: listOf(" ", pick === picker.pick && "chosen", pick.used_weight === 0 && "unused"),
    }),
  );
}

function newPickForm(draft, picker, mayEdit) {
  const station = select(
    "Station of the new pick",
    hub.network.stations.map((one) => one.station),
  );
  const phase = select("Phase of the new pick", ["P", "S"]);
  const time = el("input", {
    "aria-label": "Time of the new pick",
    size: 13,
    placeholder: "12:34:56.78",
    required: true,
  });
  const onsubmit = (event) => {
    event.preventDefault();
    const typed = mayEdit() && typedTime(time.value, picker.section.start);
    if (!typed) return;
    const channel = picker.channelsOf(station.value)[0] ?? `${station.value}..`;
    draft.setPick(
      { channel, phase: phase.value, time: typed, weight: 1, polarity: null, manual: true },
      picker.picksAt(station.value).find((pick) => pick.phase === phase.value),
    );
    time.value = "";
  };
  return el(
    "form.bar.foot",
    { onsubmit },
    labelled("Type a pick", station),
    phase,
    time,
    el("button", "Add"),
  );
}

function readingsTable(draft, read) {
  const disabled = !hub.may("reader");
  const named = (reading, what) => ({
    "aria-label": `${what} of ${reading.magnitude_type} on ${reading.channel}`,
    disabled,
  });
  const amplitude = (reading) => {
    const [scale, unit] = UNITS[reading.magnitude_type];
    const value = Number((reading.amplitude * scale).toPrecision(3));
    const take = (typed) => read({ ...reading, amplitude: typed / scale });
    const field = numberInput("input.amplitude", { ...named(reading, "Amplitude"), min: 1e-12, value }, take);
    return el("label", field, unit);
  };
  if (!draft.now.readings.length)
    return state("No amplitudes. Drag over a trace with the Amplitude or the Duration tool.");
  return table(
    [
      ["Channel", (reading) => reading.channel],
      ["Reading", amplitude],
      ["Magnitude", (reading) => `${reading.magnitude_type} ${fixed(reading.magnitude, 2) ?? "–"}`],
      [
        "Used",
        (reading) =>
          el("input", {
            ...named(reading, "Use"),
            type: "checkbox",
            checked: reading.used,
            onchange: ({ target }) => read({ ...reading, used: target.checked }),
          }),
      ],
    ],
    draft.now.readings,
    (reading) => ({ className: reading.used ? "" : "unused" }),
  );
}

function revisionsTable(draft) {
  const { event, revisions } = draft.stored;
  const takeUp = async (revision) =>
    draft.change({ ...stateOf(await get("event", { id: event.id, revision })), relocated: true });
  return table(
    [
      ["", (one) => one.revision],
      ["By", (one) => [one.author ?? (one.imported_from ? "imported" : "automatic"), el(".hint", stamp(one.stored).slice(0, 16))]],
      [
        "Solution",
        (one) => [
          listOf(", ", size(one), withUnit(one.depth_km, 1, " km deep")),
          " ",
          badge(standing(one)),
          el(".hint", place(one)),
          one.comment && el(".remark", one.comment),
        ],
        ".wrap",
      ],
      [
        "",
        (one) =>
          one.revision !== event.revision &&
          button("Load", () => takeUp(one.revision).catch(toast), {
            title: "Take up this revision's picks and amplitudes",
          }),
      ],
    ],
    [...revisions].reverse(),
  );
}

export function reviewTables(life, draft, picker, { mayEdit, read, remeasure }) {
  const [picks, readings] = [el(".scroll"), el(".scroll")];
  const update = () => {
    refill(picks, picksTable(draft, picker));
    refill(readings, readingsTable(draft, read));
  };
  draft.addEventListener("change", update, { signal: life });
  update();
  const node = el(
    ".review-tables",
    card(".picks", "Picks", null, picks, newPickForm(draft, picker, mayEdit)),
    el(
      ".stack",
      card(".amplitudes", "Amplitudes", button("Measure all anew", remeasure), readings),
      draft.stored && card(".revisions", "Revisions", null, el(".scroll", revisionsTable(draft))),
    ),
  );
  return { node, update };
}
