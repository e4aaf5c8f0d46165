// One station: what it is, how it is doing, and what can be sent to it.
import { badge, card, el, facts, fill, refresh, state, table } from "../dom.js";
import { awaitChannels, get, goTo, hub, link, loadInto, repeat } from "../hub.js";
import { commands } from "../commands.js";
import { chart } from "../plots/chart.js";
import { coverage } from "../plots/coverage.js";
import { brief, clock, dateOf, duration, fixed, iso, listOf, parseTime, place, stamp } from "../words.js";

const NOISE_S = 1800;
const DAYS = 30;
const MOST_CALIBRATIONS = 60;
const CLOCKS = { good: ["good", "good"], coarse: ["no GPS", "warning"], ahead: ["ahead", "silent"] };
const VERDICT_TONES = { sound: "good", drift: "warning", unusable: "unknown" };

const latency = (one) => (one.latency_s == null ? null : duration(one.latency_s));

export function show(root, parameters, life) {
  const codes = hub.stationCodes();
  if (!codes.length) return awaitChannels(root, life, "There is no station file, and no data has come.");
  const code = parameters.station ?? codes[0];
  const roster = el(".scroll");
  const showRoster = () =>
    refresh(
      roster,
      table(
        [
          ["Station", (one) => el("a", { href: link("stations", { station: one }) }, one)],
          ["State", (one) => el(`span.dot.${hub.healthOf(one).health}`, hub.healthOf(one).reason)],
          ["Latency", (one) => latency(hub.healthOf(one)), ".number"],
        ],
        hub.stationCodes(),
        (one) => ({
          className: one === code ? "link chosen" : "link",
          onclick: () => goTo("stations", { station: one }),
        }),
      ),
    );
  hub.on("status", showRoster, life);
  showRoster();
  fill(
    root,
    el(
      ".stations",
      card(".roster", "Stations", null, roster),
      codes.includes(code) ? details(code, life) : el(".card", state(`There is no station ${code}.`)),
    ),
  );
  const chosen = roster.querySelector(".chosen");
  if (chosen) roster.scrollTop = chosen.offsetTop - roster.clientHeight / 2;
}

function details(code, life) {
  const station = hub.network.stations.find((one) => one.station === code);
  const recorded = () => hub.channels.filter((one) => hub.stationOf(one.channel) === code);
  const pattern = [
    ...new Set([code, ...recorded().map((one) => one.channel.split(".", 2).join("."))]),
  ].join();
  const [about, channels, days, noise, history] = [
    el(".padded"),
    el(".scroll"),
    el("div"),
    el("div"),
    el(".scroll"),
  ];
  const update = () => {
    refresh(about, description(code, station));
    refresh(channels, channelTable(code, station, recorded()));
  };
  for (const name of ["status", "channels"]) hub.on(name, update, life);
  update();
  loadInto(days, life, "the availability", (signal) =>
    coverage(pattern, hub.session.live ? hub.now() : hub.newest(), DAYS, signal),
  );
  loadInto(noise, life, "the noise", (signal) =>
    noiseChart(
      recorded().filter((one) => !one.slow),
      life,
      signal,
    ),
  );
  const reloadHistory = loadInto(history, life, "the calibrations", async (signal) =>
    calibrationTable((await get("calibrations", { channels: pattern }, signal)).calibrations),
  );
  repeat(life, 20000, reloadHistory);
  return el(
    ".stack",
    el(
      ".bar",
      el("h1", code, station?.site && el("span.soft", ` · ${station.site}`)),
      station?.restricted && badge("restricted", "warning"),
      el("a.button.push", { href: link("waveforms", { channels: code }) }, "Waveforms"),
      el(
        "a.button",
        {
          href: link("waveforms", {
            mode: "day",
            channels: (recorded().find((one) => one.vertical) ?? recorded()[0])?.channel,
          }),
        },
        "24 hours",
      ),
    ),
    el(
      ".pair",
      el(".stack", card("", "Description", null, about), card("", "Availability", null, days)),
      card("", "Noise", null, noise),
    ),
    card("", "Channels", null, channels),
    card(".calibrations", "Calibrations", null, history),
    hub.may("admin") && hub.session.live && commands(code, life),
  );
}

function description(code, station) {
  const now = hub.healthOf(code);
  return facts([
    ["State", el(`span.dot.${now.health}`, now.reason)],
    station
      ? ["Place", `${place(station, 5)}, ${fixed(station.elevation_m, 0)} m`]
      : ["Place", "not in the station file, so it is left out of locations"],
    station?.start && [
      "In service",
      `from ${dateOf(station.start)}${station.end ? ` to ${dateOf(station.end)}` : ""}`,
    ],
    station?.unit != null && ["Digitiser", `unit ${station.unit}`],
    station?.sensitivity && ["Sensitivity", `${brief(station.sensitivity, 4)} counts per m/s`],
    now.last_trigger && ["Last trigger", `${stamp(now.last_trigger)} UTC`],
  ]);
}

function channelTable(code, station, recorded) {
  const byCode = (list) => new Map(list.map((one) => [one.channel, one]));
  const [listed, stored, live] = [station?.channels ?? [], recorded, hub.healthOf(code).channels].map(byCode);
  const rows = [...new Set([...stored.keys(), ...live.keys(), ...listed.keys()])].map((channel) => ({
    ...listed.get(channel),
    end: null,
    ...stored.get(channel),
    ...live.get(channel),
  }));
  if (!rows.length) return state("It has sent nothing, and the station file lists no channels.");
  const rate = (hz) => (hz >= 1 ? `${brief(hz, 5)} Hz` : `every ${duration(1 / hz)}`);
  const whileLive = [
    ["Latency", latency, ".number"],
    ["Clock", (one) => one.clock && badge(...CLOCKS[one.clock])],
    ["Noise, counts", (one) => brief(one.noise), ".number"],
    ["Gaps", (one) => one.gaps, ".number"],
    ["Damage", (one) => one.damage, ".number"],
  ];
  return table(
    [
      ["Channel", (one) => one.channel],
      ["Rate", (one) => one.rate_hz && rate(one.rate_hz)],
      ...(hub.session.live ? whileLive : []),
      ["Last sample, UTC", (one) => one.end && stamp(one.end)],
      [
        "Sensor",
        (one) =>
          listOf(
            ", ",
            one.name,
            one.sensor,
            one.sensitivity && `${brief(one.sensitivity)} per ${one.input_unit}`,
          ) || null,
      ],
    ],
    rows,
  );
}

async function noiseChart(channels, life, signal) {
  if (!channels.length) return state("There are no waveforms to take the noise from.");
  const end = hub.newest(channels);
  const own = [...channels]
    .sort((a, b) => parseTime(b.end) - parseTime(a.end))
    .slice(0, 3)
    .sort((a, b) => b.channel.localeCompare(a.channel));
  const window = { start: iso(end - NOISE_S), end: iso(end), kind: "noise", units: "acceleration" };
  const answers = await Promise.allSettled(
    own.map(({ channel }) => get("spectrum", { ...window, channel }, signal)),
  );
  const spectra = answers.filter((answer) => answer.value).map((answer) => answer.value);
  if (!spectra.length) throw answers[0].reason;
  const [first] = spectra;
  const curve = (spectrum, levels) => spectrum.frequency_hz.map((hz, index) => [hz, levels[index]]);
  const models = first.low_model_db
    ? [first.low_model_db, first.high_model_db].map((levels) => ({
        points: curve(first, levels),
        colour: "soft",
        dash: [4, 4],
      }))
    : [];
  const series = spectra
    .filter((one) => one.unit === first.unit)
    .map((one, index) => ({
      name: one.channel.split(".")[3],
      colour: ["s", "trace-2", "warm"][index],
      points: curve(
        one,
        one.values.map((power) => (power > 0 ? 10 * Math.log10(power) : null)),
      ),
    }));
  const dashed = models.length ? " Dashed: Peterson's low and high noise models." : "";
  const note = `From ${stamp(first.start)} to ${clock(first.end)} UTC, without transients.${dashed}`;
  return [
    chart(life, "Noise spectrum", {
      x: { title: "Frequency, Hz", log: true },
      y: { title: `dB of 1 ${first.unit}` },
      series: [...series, ...models],
    }),
    el("p.hint.padded", note),
  ];
}

function calibrationTable(calibrations) {
  if (!calibrations.length) return state("This station has not been calibrated through the hub.");
  return table(
    [
      ["Time, UTC", (one) => stamp(one.start)],
      ["Channel", (one) => one.channel],
      ["Signal", (one) => one.signal],
      ["Free period, s", (one) => brief(one.free_period_s, 4), ".number"],
      ["Damping", (one) => fixed(one.damping, 3), ".number"],
      ["Gain", (one) => brief(one.gain, 4), ".number"],
      ["Verdict", (one) => badge(one.verdict, VERDICT_TONES[one.verdict] ?? "silent")],
      ["", (one) => one.detail || "", ".wrap"],
    ],
    calibrations.sort((a, b) => b.start.localeCompare(a.start)).slice(0, MOST_CALIBRATIONS),
  );
}
