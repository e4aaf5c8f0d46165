// How much of each day each channel has.
import { el, state } from "../dom.js";
import { get, hub } from "../hub.js";
import { DAY, dateOf, fixed, iso, parseTime } from "../words.js";

/**
 * A strip for each channel, over `count` days up to the one that holds `last`. Each counts from its first
 * sample to now.
 */
export async function coverage(channels, last, count, signal) {
  const end = (Math.floor(last / DAY) + 1) * DAY;
  const midnights = Array.from({ length: count }, (_, index) => end - (count - index) * DAY);
  const answer = await get(
    "availability",
    { channels, start: iso(midnights[0], 0), end: iso(end, 0) },
    signal,
  );
  if (!answer.channels.length)
    return state(`Nothing was recorded from ${dateOf(midnights[0])} to ${dateOf(last)}.`);
  const starts = new Map(hub.channels.map((one) => [one.channel, parseTime(one.start)]));
  const until = hub.session.live ? hub.now() : hub.newest();
  const percent = (share) => `${fixed(100 * Math.min(share, 1), 1)}%`;
  const sum = (values) => values.reduce((a, b) => a + b);
  const rows = answer.channels.map(({ channel, days }) => {
    const covered = midnights.map((midnight) => days[dateOf(midnight)] ?? 0);
    const due = (midnight) =>
      (Math.min(midnight + DAY, until) - Math.max(midnight, starts.get(channel) ?? midnight)) / DAY;
    const passed = midnights.map((midnight, index) =>
      due(midnight) > 0 ? due(midnight) : Math.ceil(covered[index]),
    );
    const cells = covered.map((part, index) => {
      const share = part && part / passed[index];
      const title = `${dateOf(midnights[index])}: ${percent(share)}`;
      return el(share > 0.95 ? "i.good" : "i.warning", {
        title,
        "--share": percent(share && Math.max(share, 0.15)),
      });
    });
    return [
      el("span", channel),
      el(".strip", cells),
      el("span.number.soft", percent(sum(covered) / sum(passed))),
    ];
  });
  return el(
    ".days",
    el("span"),
    el(".ends.soft", el("span", dateOf(midnights[0])), el("span", dateOf(last))),
    el("span"),
    rows,
  );
}
