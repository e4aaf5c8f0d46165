// A small plot of lines and dots.
import { el } from "../dom.js";
import { brief } from "../words.js";
import { Surface, markAt, multiples, roundStep } from "./surface.js";

const MARGIN = { left: 52, right: 14, top: 24, bottom: 34 };

function scale({ log, around }, values, from, to) {
  const placed = values.map((value) => (log ? Math.log10(value) : value)).filter(Number.isFinite);
  let low = placed.reduce((a, b) => Math.min(a, b), around ?? Infinity);
  let high = placed.reduce((a, b) => Math.max(a, b), around ?? -Infinity);
  if (low > high) [low, high] = [0, 1];
  if (around != null)
    [low, high] = [-1, 1].map((side) => around + side * Math.max(high - around, around - low));
  const pad = (high - low) * 0.06 || Math.abs(high) * 0.05 || 1;
  [low, high] = [low - pad, high + pad];
  const least = ((high - low) * (to > from ? 64 : 18)) / Math.abs(to - from);
  const decades = multiples(low, high, log ? Math.ceil(least) : roundStep(least)).map((tick) =>
    log ? 10 ** tick : tick,
  );
  const between = () =>
    multiples(low - 1, high, 1).flatMap((tick) => [1, 2, 5].map((factor) => factor * 10 ** tick));
  return {
    ticks:
      log && least < 0.35 ? between().filter((tick) => tick >= 10 ** low && tick <= 10 ** high) : decades,
    at: (value) => from + (((log ? Math.log10(value) : value) - low) / (high - low)) * (to - from),
  };
}

/**
 * `x` and `y` are `{title, log, around}`, where `around` is the value for the axis's middle.
 * Each series is `{points, colour, name, dash, dots}`; a third number in a point is a dot's opacity,
 * and a function after that is called when the dot is clicked.
 */
export function chart(life, label, content) {
  let marks = [];
  const surface = new Surface(life, label, () => {
    const { x, y, series } = content;
    const points = series.flatMap((one) => one.points).filter((point) => point[1] != null);
    const [right, bottom] = [surface.width - MARGIN.right, surface.height - MARGIN.bottom];
    const [xs, ys] = [0, 1].map((side) => points.map((point) => point[side]));
    const across = scale(x, xs, MARGIN.left, right);
    const up = scale(y, ys, bottom, MARGIN.top);
    const words = (tick) => brief(tick, 4).replace(/\.?0+e/, "e");
    for (const tick of across.ticks) {
      surface.box(Math.round(across.at(tick)), MARGIN.top, 1, bottom - MARGIN.top, "grid");
      surface.text(words(tick), across.at(tick), bottom + 9, "soft", { align: "center" });
    }
    for (const tick of up.ticks) {
      surface.box(
        MARGIN.left,
        Math.round(up.at(tick)),
        right - MARGIN.left,
        1,
        tick === y.around ? "outline" : "grid",
      );
      surface.text(words(tick), MARGIN.left - 6, up.at(tick), "soft", { align: "right" });
    }
    surface.text(x.title, (MARGIN.left + right) / 2, bottom + 24, "soft", { align: "center" });
    surface.text(y.title, 12, 13, "soft");
    let legendX = right;
    marks = [];
    for (const { points: own, colour, name, dash, dots } of [...series].reverse()) {
      const placed = own.map(([a, b, ...rest]) =>
        b != null && Number.isFinite(up.at(b)) ? [across.at(a), up.at(b), ...rest] : null,
      );
      marks.push(...placed.filter((point) => point?.[3]).map(([x, y, , open]) => ({ x, y, open })));
      if (dots)
        for (const [a, b, opacity] of placed.filter(Boolean)) surface.dot(a, b, 3, colour, { opacity });
      else
        surface.line(
          placed.map((point) => point?.slice(0, 2)),
          colour,
          { dash, width: 1.3 },
        );
      if (name) {
        surface.text(name, legendX, 13, colour, { align: "right", weight: 600 });
        legendX -= surface.pen.measureText(name).width + 10;
      }
    }
  });
  const actionAt = (event) => markAt(marks, ...surface.at(event))?.open;
  surface.canvas.onclick = (event) => actionAt(event)?.();
  surface.canvas.onpointermove = (event) => (surface.canvas.style.cursor = actionAt(event) ? "pointer" : "");
  const node = el(".chart", surface.canvas);
  node.update = (newer) => {
    content = newer;
    surface.later();
  };
  return node;
}
