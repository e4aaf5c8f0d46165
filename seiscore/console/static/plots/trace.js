// One channel's trace, as the API gives it, and how it is drawn.
import { DAY, clock, dateOf, parseTime } from "../words.js";
import { Columns } from "./columns.js";
import { multiples, roundStep } from "./surface.js";

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];

export class Trace {
  /** Each has `start`, `step`, `low` and `high`; the last two are one array where they are the samples. */
  runs = [];
  gaps = [];

  constructor(record) {
    this.record = record;
    this.extend(record);
  }

  /** Add what came later. */
  extend(record) {
    for (const gap of record.gaps) this.gaps.push(gap.map(parseTime));
    for (const { start, step_s: step, samples, min, max } of record.runs) {
      const run = { start: parseTime(start), step, low: samples ?? min, high: samples ?? max };
      if (!joined(this.runs.at(-1), run)) this.runs.push(run);
    }
  }

  forgetBefore(time) {
    this.gaps = this.gaps.filter(([, end]) => end > time);
    this.runs = this.runs.filter((run) => run.start + run.low.length * run.step > time);
    const [run] = this.runs;
    const count = run ? Math.floor((time - run.start) / run.step) : 0;
    if (count > 0) {
      for (const values of new Set([run.low, run.high])) values.splice(0, count);
      run.start += count * run.step;
    }
  }

  /** The runs that reach into a window, each with its first index there and the one after its last. */
  *within(start, end) {
    for (const run of this.runs) {
      const first = Math.max(Math.floor((start - run.start) / run.step), 0);
      const last = Math.min(Math.ceil((end - run.start) / run.step) + 1, run.low.length);
      if (first < last) yield [run, first, last];
    }
  }

  /**
   * The least and greatest value in a window, its baseline, and the largest swing from that; or null.
   * The baseline is a median, since a large earthquake's columns are far from even about it.
   */
  range(start, end) {
    let [low, high] = [Infinity, -Infinity];
    const middles = [];
    for (const [run, first, last] of this.within(start, end)) {
      for (let index = first; index < last; index++) {
        if (run.low[index] < low) low = run.low[index];
        if (run.high[index] > high) high = run.high[index];
        middles.push((run.low[index] + run.high[index]) / 2);
      }
    }
    if (!middles.length) return null;
    const baseline = new Float64Array(middles).sort()[middles.length >> 1];
    return { low, high, baseline, swing: Math.max(high - baseline, baseline - low) };
  }

  /** The swing that a `share` of a window's `parts` stay below. Dead parts do not count. */
  usualSwing(start, end, parts, share) {
    const length = (end - start) / parts;
    const swings = Array.from(
      { length: parts },
      (_, part) => this.range(start + part * length, start + (part + 1) * length)?.swing,
    ).filter(Boolean);
    return swings.sort((a, b) => a - b)[Math.floor(share * swings.length)] ?? null;
  }

  /** Draw the window across `width` pixels from `left`, at heights `yOf(value)`. `flushColumns` must follow. */
  draw(surface, { start, end, left = 0, width = surface.width }, yOf, colour) {
    const perSecond = width / (end - start);
    for (const [run, first, last] of this.within(start, end)) {
      const [x0, pitch] = [left + (run.start - start) * perSecond, run.step * perSecond];
      if (run.low !== run.high) {
        drawColumns(surface, run, [first, last], (index) => x0 + index * pitch, yOf, colour);
        continue;
      }
      const points = run.low
        .slice(first, last)
        .map((value, index) => [x0 + (first + index) * pitch, yOf(value)]);
      surface.line(points, colour);
      if (pitch > 7 || run.low.length === 1) for (const point of points) surface.dot(...point, 1.6, colour);
    }
  }

  shadeGaps(surface, { start, end, left = 0, width = surface.width }, top, height) {
    const xOf = (time) => left + (width * (Math.min(Math.max(time, start), end) - start)) / (end - start);
    for (const [from, to] of this.gaps) {
      if (to > start && from < end)
        surface.box(xOf(from), top, Math.max(xOf(to) - xOf(from), 2), height, "gap");
    }
  }
}

/** Append `run` to `last`, if it follows on or shares its last column. */
function joined(last, run) {
  const inColumns = run.low !== run.high;
  if (!last || last.step !== run.step || inColumns !== (last.low !== last.high)) return false;
  const ahead = Math.round((run.start - last.start) / run.step) - last.low.length;
  if (ahead === -1 && inColumns) {
    run.low[0] = Math.min(run.low[0], last.low.pop());
    run.high[0] = Math.max(run.high[0], last.high.pop());
  } else if (ahead !== 0) {
    return false;
  }
  last.low = last.low.concat(run.low);
  last.high = inColumns ? last.high.concat(run.high) : last.low;
  return true;
}

/** Each bar reaches to the one before, so that a steep trace stays joined. */
function drawColumns(surface, { low, high }, [first, last], xOf, yOf, colour) {
  const { columns, ratio } = surface;
  const ink = Columns.ink(surface.colour(colour));
  for (let index = first; index < last; index++) {
    const before = Math.max(index - 1, 0);
    const top = yOf(Math.max(high[index], low[before]));
    const bottom = yOf(Math.min(low[index], high[before]));
    const x = Math.round(xOf(index) * ratio);
    const right = Math.max(Math.round(xOf(index + 1) * ratio), x + 1);
    columns.add(x, right, (top - 0.4) * ratio, (bottom + 0.4) * ratio, ink);
  }
}

/** `[time, label]` for round times, as near together as the labels allow. */
export function timeTicks(start, end, width) {
  const least = ((end - start) * (width < 600 ? 76 : 110)) / width;
  const step =
    least < 1
      ? roundStep(least)
      : (TIME_STEPS.find((one) => one >= least) ?? roundStep(Math.max(least / DAY, 1)) * DAY);
  const digits = Math.max(-Math.floor(Math.log10(step) + 1e-6), 0);
  const label = (time) =>
    time % DAY === 0 ? dateOf(time) : clock(time, digits).slice(0, step >= 60 ? 5 : undefined);
  return multiples(start, end, step).map((time) => [time, label(time)]);
}
