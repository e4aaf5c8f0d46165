// Times and numbers as text. A time is seconds since 1970, and is always shown in UTC.

export const DAY = 86400;

/** A time that starts with its year; NaN if it is none. */
export function parseTime(text) {
  const match = /^(\d{4}-\d\d-\d\d)(?:[T ]+(\d\d?):(\d\d)(?::(\d\d?)(?:[.,](\d*))?)?)?\s*(?:Z|UTC)?$/i.exec(
    text?.trim() ?? "",
  );
  if (!match) return NaN;
  const [, date, ...parts] = match;
  const [hour, minute, second] = parts.slice(0, 3).map((part) => Number(part ?? 0));
  const midnight = Date.parse(`${date}T00:00:00Z`) / 1000;
  if (Number.isNaN(midnight) || dateOf(midnight) !== date || hour > 23 || minute > 59 || second > 60)
    return NaN;
  return midnight + hour * 3600 + minute * 60 + second + Number(`0.${parts[3] ?? ""}0`);
}

export function iso(time, digits = 6) {
  const scale = 10 ** digits;
  const ticks = Math.round((time - Math.floor(time)) * scale);
  const whole = new Date((Math.floor(time) + Math.floor(ticks / scale)) * 1000).toISOString().slice(0, 19);
  return digits ? `${whole}.${String(ticks % scale).padStart(digits, "0")}Z` : `${whole}Z`;
}

const seconds = (time) => (typeof time === "string" ? parseTime(time) : time);
/** Whole seconds are cut off, not rounded, as on a clock. */
export const stamp = (time, digits = 0) =>
  iso(digits ? seconds(time) : Math.floor(seconds(time)), digits)
    .slice(0, -1)
    .replace("T", " ");
export const clock = (time, digits = 0) => stamp(time, digits).slice(11);
export const dateOf = (time) => stamp(time).slice(0, 10);

export function duration(length) {
  const units = [
    [2 * 365.25 * DAY, 365.25 * DAY, "years"],
    [2 * DAY, DAY, "days"],
    [7200, 3600, "h"],
    [120, 60, "min"],
  ];
  const [, unit, name] = units.find(([least]) => Math.abs(length) >= least) ?? [0, 1, "s"];
  return `${fixed(length / unit, Math.abs(length) < 10 ? 1 : 0)} ${name}`;
}

export const fixed = (value, digits) =>
  value == null
    ? null
    : value
        .toFixed(digits)
        .replace(/^-(?=[0.]+$)/, "")
        .replace("-", "−");
export const withUnit = (value, digits, unit) => (value == null ? null : `${fixed(value, digits)}${unit}`);
/** The parts that are there. */
export const listOf = (separator, ...parts) => parts.filter(Boolean).join(separator);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** About `digits` significant digits, whatever the size. */
export function brief(value, digits = 3) {
  if (value == null) return null;
  const size = Math.abs(value);
  const plain = size === 0 || (size >= 1e-3 && size < 1e7);
  return (plain ? String(Number(value.toPrecision(digits))) : value.toExponential(digits - 1)).replace(
    "-",
    "−",
  );
}

/** With k, M or G. */
export function prefixed(value, unit = "") {
  const power = Math.min(Math.floor(Math.log10(Math.max(value, 1)) / 3), 3);
  return `${brief(value / 1000 ** power)} ${["", "k", "M", "G"][power]}${unit}`.trim();
}

export const degrees = (value, signs, digits) =>
  `${Math.abs(value).toFixed(digits)}°${signs[Number(value < 0)]}`;

export function place({ latitude, longitude }, digits = 3) {
  return latitude == null ? null : `${degrees(latitude, "NS", digits)} ${degrees(longitude, "EW", digits)}`;
}

export const size = (event) =>
  event.magnitude == null ? null : `${event.magnitude_type ?? "M"} ${fixed(event.magnitude, 1)}`;

/** The one word that says how an event stands. */
export function standing(event) {
  if (event.stage !== "final") return event.stage;
  if (event.review !== "rejected" && event.cause === "blast") return "blast";
  return event.imported_from && event.review === "automatic" ? "imported" : event.review;
}

export const compass = (azimuth) =>
  ["N", "NE", "E", "SE", "S", "SW", "W", "NW"][Math.round(azimuth / 45 + 8) % 8];

export const doubts = (event) => event.flags?.map((flag) => flag.replaceAll("_", " ")).join(", ") || null;
