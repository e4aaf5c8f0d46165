// The menu of filters. A filter is written `LOW-HIGH` in hertz, with either side left open.
import { el, select, toast } from "../dom.js";
import { get } from "../hub.js";

const USUAL = ["-", "0.5-", "1-", "2-", "1-10", "2-15", "5-20", "10-40", "0.5-2", "0.02-0.1", "-1"];
export const WOOD_ANDERSON = "wa";

function describe(filter) {
  const [low, high] = filter.split("-");
  if (low && high) return `${low}–${high} Hz`;
  return low ? `Above ${low} Hz` : high ? `Below ${high} Hz` : "No filter";
}

export const isFilter = (text) => /^(\d+\.?\d*)?-(\d+\.?\d*)?$/.test(text ?? "");

/** The API's parameters for a filter. */
export function filterParameters(filter) {
  if (filter === WOOD_ANDERSON) return { wood_anderson: true };
  const [low, high] = filter.split("-").map((corner) => Number(corner) || null);
  return { low_hz: low, high_hz: high };
}

export async function filteredTraces(parameters, filter, signal) {
  return (await get("waveforms", { ...parameters, ...filterParameters(filter) }, signal)).traces;
}

export function filterMenu(filter, onchange, more = []) {
  const filters = new Set(isFilter(filter) ? [...USUAL, filter] : USUAL);
  const options = [...[...filters].map((one) => [one, describe(one)]), ...more, ["other", "Other…"]];
  const menu = select("Filter", options, filter, (value) => {
    if (value === "other") {
      const typed = prompt("Corners in Hz, such as 3-12, or 3- for a high-pass:")
        ?.replace(/\s|hz/gi, "")
        .replaceAll(",", ".");
      if (isFilter(typed)) menu.add(el("option", { value: typed }, describe(typed)), menu.length - 1);
      else if (typed) toast(new Error("write a filter like 3-12"));
      value = isFilter(typed) ? typed : filter;
    }
    menu.value = filter = value;
    menu.blur();
    onchange(filter);
  });
  return menu;
}
