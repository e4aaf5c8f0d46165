// A few live verticals, for under the map.
import { el } from "../dom.js";
import { hub, link } from "../hub.js";
import { follow } from "./live.js";
import { Panel } from "./panel.js";

const ROWS = 4;
const SPAN_S = 300;

/** One vertical each of some stations that are sending, taken evenly from the list. */
function chosenChannels() {
  const streaming = hub.status.stations.filter((one) => one.health !== "silent" && one.latency_s < SPAN_S);
  const verticals = streaming.flatMap(
    ({ channels }) => channels.find((one) => one.rate_hz > 1 && hub.isVertical(one.channel))?.channel ?? [],
  );
  const count = Math.min(ROWS, verticals.length);
  return Array.from({ length: count }, (_, row) => verticals[Math.floor((row * verticals.length) / count)]);
}

export function liveStrip(life) {
  let [stream, shown] = [null, ""];
  const panel = new Panel(life, "Live traces", { rowHeight: 20, onResize: restart });
  const node = el(
    "a.card.motion",
    { href: link("waveforms"), title: "Above 1 Hz. Click for all stations.", hidden: true },
    panel.node,
  );
  Object.assign(panel, { fed: true, cutsPeaks: true, start: hub.now() - SPAN_S, end: hub.now() });

  function restart() {
    stream?.abort();
    if (shown && panel.surface.width) stream = follow(panel, { channels: shown, low_hz: 1 });
  }

  function update() {
    const channels = chosenChannels();
    if (channels.join() === shown) return;
    shown = channels.join();
    node.hidden = !shown;
    panel.setRows(channels.map((channel) => ({ channel, label: channel })));
    restart();
  }

  hub.on("status", update, life);
  life.addEventListener("abort", () => stream?.abort());
  update();
  return node;
}
