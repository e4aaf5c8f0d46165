// The connection to the hub, and what every page knows of it.
import { el, fault, fill, state } from "./dom.js";
import { parseTime } from "./words.js";

const POLL_MS = 2000;
const TIMEOUT_MS = 8000;
const CHANNELS_EVERY_MS = 60000;
const ROLES = ["reader", "analyst", "admin"];

/** `status` is 0 if no answer came. */
export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

function query(parameters) {
  const text = String(
    new URLSearchParams(Object.entries(parameters).filter(([, value]) => value != null && value !== "")),
  );
  return text && `?${text.replaceAll("%2C", ",").replaceAll("%3A", ":")}`;
}

export const address = (path, parameters = {}) => `api/1/${path}${query(parameters)}`;
export const link = (page, parameters = {}) => `#/${page}${query(parameters)}`;
export const goTo = (page, parameters) => (location.hash = link(page, parameters));
export const showAgain = () => dispatchEvent(new Event("hashchange"));
/** Put a page's state into the address bar, without showing the page anew. */
export const remember = (page, parameters) => history.replaceState(null, "", link(page, parameters));

async function request(url, options) {
  let response, answer;
  try {
    response = await fetch(url, options);
    answer = response.status === 204 ? {} : await response.json();
  } catch (error) {
    throw error.name === "AbortError" ? error : new ApiError("the hub does not answer", 0);
  }
  if (!response.ok)
    throw new ApiError(answer.error ?? `the hub answers with ${response.status}`, response.status);
  return answer;
}

export const get = (path, parameters, signal) => request(address(path, parameters), { signal });

export async function largestEvents({ start, end }, limit, signal) {
  return (await get("events", { start, end, order: "-magnitude", limit }, signal)).events;
}

export function send(method, path, body) {
  const headers = { "X-Requested-With": "console", "Content-Type": "application/json" };
  return request(address(path), { method, headers, body: body && JSON.stringify(body) });
}

/** Tells of `status`, `catalog`, `channels`, `link` (lost or back), `recovered` and `session`. */
class Hub extends EventTarget {
  session = null;
  network = null;
  channels = [];
  outlines = [];
  status = null;
  lostSince = null;
  #skew = 0;
  #listedMs = 0;
  #byCode = new Map();
  #health = new Map();

  /** By the hub's clock, which a laptop's may not agree with. */
  now() {
    return Date.now() / 1000 + this.#skew;
  }

  on(name, listener, life) {
    this.addEventListener(name, listener, { signal: life });
  }

  may(role) {
    return ROLES.indexOf(this.session?.user?.role) >= ROLES.indexOf(role);
  }

  /** The station file's code for a channel or a station, whose own may lack the network. */
  stationOf(code) {
    const [network, station] = code.split(".");
    const own = `${network}.${station}`;
    const alike = () =>
      this.network.stations.find(
        (one) => one.station === `.${station}` || (!network && one.station.endsWith(own)),
      );
    return this.#byCode.get(code)?.station ?? alike()?.station ?? own;
  }

  isVertical(code) {
    return this.#byCode.get(code)?.vertical ?? /[ZUV3]$/.test(code);
  }

  /** A station's entry in the status, or what stands in for it where nothing is being recorded. */
  healthOf(station) {
    return this.#health.get(station) ?? { health: "unknown", reason: "not monitored", channels: [] };
  }

  /** Of the station file, and then any others that have sent something. */
  stationCodes() {
    const listed = this.network.stations.map((one) => one.station);
    return [
      ...new Set([
        ...listed,
        ...this.#health.keys(),
        ...this.channels.map((one) => this.stationOf(one.channel)),
      ]),
    ];
  }

  /** Where the samples of some channels end; now, if there are none. */
  newest(channels = this.channels) {
    const end = channels.reduce((latest, one) => Math.max(latest, parseTime(one.end)), -Infinity);
    return channels.length ? Math.min(end, this.now()) : this.now();
  }

  /** Read anew who is logged in, and all that depends on it. */
  async identify() {
    const session = await get("session", {}, AbortSignal.timeout(TIMEOUT_MS));
    if (!session.login_required) {
      const noOutlines = (error) => ({ outlines: [], error });
      const [network, drawn] = await Promise.all([
        get("network"),
        get("outlines").catch(noOutlines),
        this.listChannels(),
      ]);
      Object.assign(this, { network, outlines: drawn.outlines, outlineFault: drawn.error });
      this.#take(await get("status"));
    }
    const changed = JSON.stringify(session) !== JSON.stringify(this.session);
    this.session = session;
    if (changed) this.#tell("session");
  }

  async listChannels() {
    const { channels } = await get("channels");
    const changed = String(channels.map((one) => one.channel)) !== String([...this.#byCode.keys()]);
    this.channels = channels;
    this.#byCode = new Map(channels.map((one) => [one.channel, one]));
    this.#listedMs = Date.now();
    if (changed) this.#tell("channels");
  }

  async watch() {
    for (;;) {
      const wasLost = this.lostSince !== null;
      try {
        if (wasLost || !this.session || this.session.login_required) await this.identify();
        else await this.#poll();
        this.lostSince = null;
        if (wasLost) this.#tell("recovered");
      } catch (error) {
        if (!(error instanceof ApiError)) reportError(error);
        if (error.status === 401) this.session = null;
        else this.lostSince ??= this.now();
      }
      if (wasLost !== (this.lostSince !== null)) this.#tell("link");
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }

  async #poll() {
    const asker = this.session;
    const status = await get("status", {}, AbortSignal.timeout(TIMEOUT_MS));
    if (asker !== this.session) return;
    if (status.user !== (asker.user?.name ?? null)) return this.identify();
    const unlisted = status.stations.some((one) =>
      one.channels.some(({ channel }) => !this.#byCode.has(channel)),
    );
    if (unlisted || Date.now() - this.#listedMs > CHANNELS_EVERY_MS) await this.listChannels();
    this.#take(status);
  }

  #take(status) {
    const before = this.status;
    const skew = parseTime(status.time) - Date.now() / 1000;
    if (Math.abs(skew - this.#skew) > 1) this.#skew = skew;
    this.status = status;
    this.#health = new Map(status.stations.map((one) => [one.station, one]));
    this.#tell("status");
    if (before && before.catalog_sequence !== status.catalog_sequence) this.#tell("catalog");
  }

  #tell(name) {
    this.dispatchEvent(new Event(name));
  }
}

export const hub = new Hub();

/**
 * Returns a function that runs `task(signal)`, and calls off the run before it. The task is run again when a
 * lost connection is back. `onFault` hears of what the hub refused.
 */
export function loader(life, task, onFault) {
  let running;
  const run = async () => {
    running?.abort();
    running = new AbortController();
    try {
      if (!life.aborted) await task(running.signal);
    } catch (error) {
      if (error instanceof ApiError) onFault(error);
      else if (error.name !== "AbortError") throw error;
    }
  };
  life.addEventListener("abort", () => running?.abort());
  hub.on("recovered", run, life);
  return run;
}

/** Run `task` every `ms` until `life` is aborted. */
export function repeat(life, ms, task) {
  const timer = setInterval(task, ms);
  life.addEventListener("abort", () => clearInterval(timer));
}

/** Say why a page is empty, and show it again when there are other channels. */
export function awaitChannels(root, life, why) {
  fill(root, el(".card", state(why)));
  hub.on("channels", showAgain, life);
}

/** Fill `box` with what `make(signal)` gives, saying meanwhile what it waits for. Returns the reloader. */
export function loadInto(box, life, what, make) {
  fill(box, state(`Loading ${what}…`));
  const run = loader(
    life,
    async (signal) => fill(box, await make(signal)),
    (error) => fill(box, fault(error)),
  );
  run();
  return run;
}
