// An analyst's changes to one event, with every earlier state for undo.
import { send } from "../hub.js";

/** Unsaved drafts outlast a visit to another page, and a login. */
export const unsaved = new Map();
addEventListener("beforeunload", (event) => unsaved.size && event.preventDefault());

/** Tells of `change`. A state is never changed, only replaced. */
export class Draft extends EventTarget {
  #past = [];
  #future = [];

  /** `stored` is the answer of `GET event`; null for an event that is yet to be made. */
  constructor(key, stored) {
    super();
    this.key = key;
    this.stored = stored;
    this.comment = stored?.event.comment ?? "";
    this.now = { ...stateOf(stored), relocated: false };
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get canRedo() {
    return this.#future.length > 0;
  }

  undo() {
    if (this.canUndo) this.#go(this.#past.pop(), this.#future);
  }

  redo() {
    if (this.canRedo) this.#go(this.#future.pop(), this.#past);
  }

  /** Put in a pick. It takes the place of `old`, and of any other of its phase at its station. */
  setPick(pick, old) {
    const station = (one) => one.channel.split(".", 2).join(".");
    const rival = (one) => one === old || (station(one) === station(pick) && one.phase === pick.phase);
    const placed = { ...pick, residual_s: null };
    const at = this.now.picks.findIndex(rival);
    const picks = this.now.picks.filter((one) => !rival(one));
    picks.splice(at < 0 ? picks.length : at, 0, placed);
    this.change({ picks, stale: true });
    return placed;
  }

  removePick(pick) {
    this.change({ picks: this.now.picks.filter((one) => one !== pick), stale: true });
  }

  setReading(reading) {
    const same = (one) => one.channel === reading.channel && one.magnitude_type === reading.magnitude_type;
    const { readings } = this.now;
    this.change({
      readings: readings.some(same)
        ? readings.map((one) => (same(one) ? reading : one))
        : [...readings, reading],
      stale: true,
    });
  }

  change(parts) {
    this.#future = [];
    this.#go({ ...this.now, ...parts }, this.#past);
  }

  /** Have the hub work out the solution. With `relocate` it does so even if no pick has changed. */
  async solve({ relocate = false, remeasure = false, asOneStep = false } = {}) {
    const asked = this.now;
    const body = {
      ...this.#body(),
      ...(relocate && { relocate }),
      ...(remeasure && { station_magnitudes: [] }),
    };
    const answer = await send("POST", "locate", body);
    if (asked !== this.now) return; // the analyst has gone on meanwhile
    if (asOneStep) this.now = this.#past.pop();
    this.change({ ...stateOf(answer), fixedDepth: asked.fixedDepth, relocated: body.relocate });
  }

  /** A false event is rejected as it is stored, since what is left of its picks may not locate. */
  async save(review, cause) {
    const { id, revision } = this.#body();
    const readings = review === "rejected" ? { id, revision } : this.#body();
    const { event } = await send("POST", "event", { ...readings, review, cause, comment: this.comment });
    unsaved.delete(this.key);
    return event;
  }

  #body() {
    const { picks, readings, fixedDepth, relocated } = this.now;
    return {
      id: this.stored?.event.id,
      revision: this.stored?.event.revision,
      picks: picks.map(({ channel, phase, time, polarity, weight, uncertainty_s }) => ({
        channel,
        phase,
        time,
        polarity,
        weight,
        uncertainty_s,
      })),
      station_magnitudes: readings.length ? readings : null,
      fixed_depth_km: fixedDepth,
      relocate: relocated,
    };
  }

  #go(state, keepIn) {
    keepIn.push(this.now);
    this.now = state;
    if (this.canUndo) unsaved.set(this.key, this);
    else unsaved.delete(this.key);
    this.dispatchEvent(new Event("change"));
  }
}

/** The state in which a solution and its readings agree. */
export function stateOf(answer) {
  const event = answer?.event ?? null;
  const heldByHand = event?.depth_fixed && event.review !== "automatic" && event.kind !== "distant";
  return {
    event,
    fixedDepth: heldByHand ? event.depth_km : null,
    predicted: answer?.predicted ?? [],
    picks: event?.picks ?? [],
    readings: event?.station_magnitudes ?? [],
    stale: false,
  };
}
