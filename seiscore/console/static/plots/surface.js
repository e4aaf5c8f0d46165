// A canvas that stays sharp, and is drawn again when its size or the theme changes.
import { el } from "../dom.js";
import { Columns } from "./columns.js";

const HIT_PX = 12;

export class Surface {
  canvas;
  width = 0;
  height = 0;
  ratio = 1;
  #frame = 0;
  #columns = null;
  #colours = new Map();

  constructor(life, label, draw, onResize) {
    this.canvas = el("canvas", { role: "img", "aria-label": label });
    this.pen = this.canvas.getContext("2d");
    this.draw = draw;
    const observer = new ResizeObserver(([{ contentRect }]) => {
      const widened = contentRect.width !== this.width;
      Object.assign(this, {
        width: contentRect.width,
        height: contentRect.height,
        ratio: Math.min(devicePixelRatio, 2),
      });
      this.canvas.width = Math.round(this.width * this.ratio);
      this.canvas.height = Math.round(this.height * this.ratio);
      this.#columns = null;
      if (this.width && widened) onResize?.();
      this.paint();
    });
    observer.observe(this.canvas);
    life.addEventListener("abort", () => observer.disconnect());
    const recolour = () => {
      this.#colours.clear();
      this.later();
    };
    addEventListener("theme", recolour, { signal: life });
  }

  /** One of the style sheet's colours. */
  colour(name) {
    if (!this.#colours.has(name))
      this.#colours.set(name, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`));
    return this.#colours.get(name);
  }

  /** Draw before the next frame, once however often it is asked. */
  later() {
    this.#frame ||= requestAnimationFrame(() => this.paint());
  }

  paint() {
    cancelAnimationFrame(this.#frame);
    this.#frame = 0;
    if (!this.width || !this.height || !this.canvas.isConnected) return;
    this.pen.setTransform(this.ratio, 0, 0, this.ratio, 0, 0);
    this.pen.clearRect(0, 0, this.width, this.height);
    this.draw(this);
  }

  /** Where a trace's columns are gathered. They appear at `flushColumns`. */
  get columns() {
    return (this.#columns ??= new Columns(this.canvas.width || 1, this.canvas.height || 1));
  }

  flushColumns() {
    this.#columns?.flush(this.pen);
  }

  /** Where a pointer is, in the canvas's CSS pixels. */
  at(event) {
    const box = this.canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  /** A line through `[x, y]` points; a null point lifts the pen. */
  line(points, colour, { width = 1, dash = [] } = {}) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: this.colour(colour), lineWidth: width, lineJoin: "bevel" });
    pen.setLineDash(dash);
    pen.beginPath();
    points.forEach(
      (point, index) => point && (points[index - 1] ? pen.lineTo(...point) : pen.moveTo(...point)),
    );
    pen.stroke();
    pen.setLineDash([]);
  }

  verticalLine(x, top, bottom, colour, style) {
    this.line(
      [top, bottom].map((y) => [x, y]),
      colour,
      style,
    );
  }

  box(x, y, width, height, colour) {
    this.pen.fillStyle = this.colour(colour);
    this.pen.fillRect(x, y, width, height);
  }

  dot(x, y, radius, colour, { opacity = 1, rim = colour } = {}) {
    const { pen } = this;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, {
      fillStyle: this.colour(colour),
      strokeStyle: this.colour(rim),
      lineWidth: 1,
      globalAlpha: opacity,
    });
    pen.fill();
    pen.globalAlpha = 1;
    pen.stroke();
  }

  /** `halo` names a colour to put behind the letters. */
  text(words, x, y, colour, { align = "left", weight = 400, halo } = {}) {
    const { pen } = this;
    Object.assign(pen, {
      font: `${weight} 11px ${this.colour("font")}`,
      textAlign: align,
      textBaseline: "middle",
    });
    if (halo) {
      Object.assign(pen, { strokeStyle: this.colour(halo), lineWidth: 3, lineJoin: "round" });
      pen.strokeText(words, x, y);
    }
    pen.fillStyle = this.colour(colour);
    pen.fillText(words, x, y);
  }
}

/** The smallest of 1, 2, 5, 10, 20... that is at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= least * 0.9999);
}

/** The multiples of `step` from `low` to `high`. */
export function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from(
    { length: Math.min(Math.max(Math.floor(high / step) - first + 1, 0), 500) },
    (_, index) => (first + index) * step,
  );
}

/** The one of `marks`, each with an `x` and a `y`, that a pointer at this place is on. */
export function markAt(marks, x, y) {
  const apart = (mark) => Math.hypot(mark.x - x, mark.y - y);
  return marks.filter((mark) => apart(mark) < HIT_PX).sort((a, b) => apart(a) - apart(b))[0];
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
