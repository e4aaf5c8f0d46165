// Traces as they are recorded.
import { address, hub } from "../hub.js";
import { Trace } from "./trace.js";

const GLIDE_S = 20;
const SILENCE_MS = 10000;

/**
 * Feed a panel from the hub until the returned controller is aborted. It is drawn once a second, and between
 * times the browser slides the picture along, which costs next to nothing.
 */
export function follow(panel, parameters) {
  const [control, seconds, width] = [new AbortController(), Math.round(panel.span), panel.columns];
  const still = matchMedia("(prefers-reduced-motion: reduce)").matches;
  let [source, watchdog, glides] = [null, 0, []];
  const rest = () => glides.forEach((glide) => glide.cancel());
  const stopped = () => panel.say("The live traces have stopped. Trying again…");

  function hangUp() {
    source?.close();
    clearTimeout(watchdog);
  }

  // The browser calls again by itself, but not after a refusal, nor when a line dies without a word.
  function watch(timeoutMs) {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => {
      stopped();
      connect();
    }, timeoutMs);
  }

  // A browser has only six connections to a host, so a hidden tab gives its stream up.
  function connect() {
    hangUp();
    if (document.hidden) return;
    source = new EventSource(address("live", { ...parameters, seconds, width }));
    source.onopen = () => (panel.traces = new Map());
    source.onerror = () => {
      stopped();
      watch(SILENCE_MS);
    };
    source.onmessage = ({ data }) => take(JSON.parse(data).traces);
    watch(6 * SILENCE_MS); // the first message holds the past, and is long on a slow line
  }

  function take(records) {
    watch(SILENCE_MS);
    const [now, step] = [hub.now(), seconds / width];
    panel.end = Math.floor(now / step) * step; // whole columns, so that the traces do not shimmer
    panel.start = panel.end - seconds;
    for (const record of records) {
      if (panel.traces.has(record.channel)) panel.traces.get(record.channel).extend(record);
      else panel.traces.set(record.channel, new Trace(record));
    }
    for (const trace of panel.traces.values()) trace.forgetBefore(panel.start);
    const coming = [...panel.traces.values()].some((trace) => trace.runs.length);
    panel.say(coming ? null : "No samples are coming on these channels.");
    panel.surface.paint();
    rest();
    if (still) return;
    // By whole pixels: in between, the picture would blur, and cost a core where there is no graphics card.
    const [count, perPixel] = [Math.ceil(GLIDE_S / step), width / panel.surface.width];
    const frames = [0, count].map((columns) => ({ transform: `translateX(${-columns / perPixel}px)` }));
    const timing = { duration: count * step * 1000, easing: `steps(${count})`, fill: "forwards" };
    glides = [panel.surface, panel.axis].map(({ canvas }) => canvas.animate(frames, timing));
    for (const glide of glides) glide.startTime = performance.now() - (hub.now() - panel.end) * 1000;
  }

  document.addEventListener("visibilitychange", connect, { signal: control.signal });
  hub.on("recovered", connect, control.signal);
  control.signal.onabort = () => {
    hangUp();
    rest();
    panel.say(null);
    panel.node.classList.remove("following");
  };
  panel.node.classList.add("following");
  panel.say("Waiting for the hub…");
  connect();
  return control;
}
