// What an administrator can have the hub send to a station.
import { button, card, el, facts, fault, fill, labelled, refresh, select, sentence } from "./dom.js";
import { get, hub, loadInto, loader, send } from "./hub.js";
import { duration, parseTime, stamp } from "./words.js";

const SIGNALS = [
  ["pulse", "Pulse"],
  ["sine", "Stepped sines"],
  ["random", "Pseudo-random"],
];
/** With the fields that each takes, and whether the user must confirm it. */
const COMMANDS = {
  status: ["Ask for its status", []],
  poll: ["Fetch what is new", []],
  calibrate: ["Calibration pulse", ["seconds", "percent"], true],
  test: ["Test signal", ["seconds"], true],
  stop: ["Stop its stream", [], true],
  resume: ["Resume its stream", []],
  reset: ["Reset", [], true],
  address: ["Go to a page", ["page"]],
  next: ["Read the next pages", ["count"]],
  repeat: ["Repeat the last page", []],
  reprogram: ["Send new settings", ["settings"], true],
};

function inWords(name, value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return String(value.length);
  if (typeof value === "string" && parseTime(value)) return `${stamp(value)} UTC`;
  return name.endsWith("_s") ? `${value} s` : String(value);
}

function listed(record) {
  const known = Object.entries(record).filter(
    ([name, value]) => value != null && !["station", "key"].includes(name),
  );
  const title = (name) => sentence(name.replace(/_s$/, "").replaceAll("_", " ")).slice(0, -1);
  return facts(known.map(([name, value]) => [title(name), inWords(name, value)]));
}

function calibrationOutcome({ results }) {
  const runs = (one) =>
    `${one.sensor}: the ${one.signal} signal runs for ${duration(one.duration_s)}. ` +
    "Its result will appear under Calibrations.";
  return results.map((one) =>
    one.error ? el("p.fault", `${one.sensor}: ${one.error}`) : el("p", runs(one)),
  );
}

export function commands(station, life) {
  const [box, reply] = [el("div"), el(".reply", { role: "status" })];
  const lineOf = async (signal) =>
    (await get("polling", {}, signal)).stations.find((one) => one.station === station);

  async function run(control, path, body, describe) {
    control.disabled = true;
    fill(reply, el("p.soft", "Waiting for the station…"));
    try {
      fill(reply, describe(await send("POST", path, { station, ...body })));
    } catch (error) {
      fill(reply, fault(error));
    }
    control.disabled = false;
  }

  /** `request()` gives the path, the body and what describes the reply. */
  function calibrateButton(request, more) {
    const question = `Calibrate ${station}? It detects no earthquakes meanwhile.`;
    const control = button("Calibrate now", () => confirm(question) && run(control, ...request()), more);
    return control;
  }

  function forDigitiser() {
    const signal = select("Calibration signal", SIGNALS, "pulse");
    const calibrate = calibrateButton(() => ["calibrate", { signal: signal.value }, calibrationOutcome]);
    return el(
      ".stack.padded",
      el(
        ".bar",
        signal,
        calibrate,
        el("span.hint", "The other commands are for stations that the hub polls."),
      ),
      reply,
    );
  }

  function forPolled(line) {
    const number = (value) => el("input", { type: "number", step: "any", value });
    const fields = {
      seconds: number(10),
      percent: number(65),
      page: number(0),
      count: number(1),
      settings: el("textarea", { rows: 6, placeholder: "The text of a station.toml" }),
    };
    const [extras, polling] = [el(".bar"), el("div", listed(line))];
    const options = Object.entries(COMMANDS).map(([name, [text]]) => [name, text]);
    const command = select("Command", options, "status", (name) =>
      fill(
        extras,
        COMMANDS[name][1].map((field) => labelled(field, fields[field])),
      ),
    );
    const go = button("Send", () => {
      const [text, names, needsConfirming] = COMMANDS[command.value];
      const values = names.map((name) => [
        name,
        name === "settings" ? fields[name].value : fields[name].valueAsNumber,
      ]);
      if (!needsConfirming || confirm(`${text} at ${station}?`))
        run(go, "command", { command: command.value, ...Object.fromEntries(values) }, listed);
    });
    const calibrate = calibrateButton(() => ["command", { command: "calibrate" }, listed], {
      className: "push",
    });
    const follow = loader(
      life,
      async (signal) => refresh(polling, listed((await lineOf(signal)) ?? {})),
      (error) => fill(polling, fault(error)),
    );
    hub.on("status", follow, life);
    return el(
      ".pair.padded",
      el(".stack", el(".bar", command, extras, go, calibrate), reply),
      el(".stack", el("h2", "Its line"), polling),
    );
  }

  loadInto(box, life, "the station's line", async (signal) => {
    const line = await lineOf(signal);
    return line ? forPolled(line) : forDigitiser();
  });
  return card(".commands", "Commands", null, box);
}
