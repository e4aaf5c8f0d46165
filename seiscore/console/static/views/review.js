// One event under an analyst's eye: its traces, readings and solution, and the verdict.
import {
  badge,
  button,
  el,
  facts,
  fault,
  fill,
  isShortcut,
  sentence,
  signButton,
  state,
  toast,
} from "../dom.js";
import { address, get, goTo, hub, link, loader, remember, showAgain } from "../hub.js";
import { Draft, unsaved } from "../review/draft.js";
import { Picker } from "../review/picker.js";
import { solutionCards } from "../review/solution.js";
import { reviewTables } from "../review/tables.js";
import { listOf, parseTime, size, stamp, standing } from "../words.js";

const KEYS = [
  [["P", "S"], "Set a pick where the mouse points"],
  [["↑", "↓"], "The station before, or after"],
  [["←", "→"], "Move the pick by a sample; with Shift, by ten"],
  [["U", "D", "X"], "Polarity up, down or unknown"],
  [["0", "1", "2", "3", "4"], "Weight 1, ¾, ½, ¼ or 0, as in HYPO71"],
  [["Delete"], "Remove the pick"],
  [["A", "T", "F", "Esc"], "Tool: amplitude, duration, spectrum, move"],
  [["+", "−"], "Zoom"],
  [["L"], "Relocate"],
  [["Ctrl Z", "Ctrl Y"], "Undo, redo"],
  [["Shift C", "Shift B", "Shift R"], "Confirm, blast, reject"],
  [["[", "]"], "The event before, or after"],
  [["N"], "The next event that nobody has reviewed"],
];

/** Keys that do one thing, each with a value of its own. */
const keysFor = (values, act) =>
  Object.fromEntries(Object.entries(values).map(([key, value]) => [key, () => act(value)]));

export function show(root, parameters, life) {
  const window = [parameters.start, parameters.end].map(parseTime);
  if (!parameters.id && window[0] < window[1]) {
    fill(root, reviewPage(unsaved.get(String(window)) ?? new Draft(String(window), null), window, life));
    return;
  }
  let opened = false;
  const say = (message) => fill(root, el(".card", message));
  say(state("Loading the event…"));
  const load = loader(
    life,
    async (signal) => {
      if (opened) return;
      const id = parameters.id ?? (await get("events", { limit: 1 }, signal)).events[0]?.id;
      if (!id) {
        const waveforms = el("a", { href: link("waveforms") }, "Waveforms");
        say(state(["There is no event to review yet. To make one, find it under ", waveforms, "."]));
        return;
      }
      const draft = unsaved.get(id) ?? new Draft(id, await get("event", { id }, signal));
      opened = true;
      remember("review", { id });
      fill(root, reviewPage(draft, null, life));
    },
    (error) => say(fault(error)),
  );
  hub.on("catalog", load, life);
  load();
}

function reviewPage(draft, window, life) {
  const stored = draft.stored?.event;
  const notice = el(".notice.bar", { role: "alert", hidden: true });
  const mayEdit = () => hub.may("reader") || void toast("Log in to change an event.");
  const solve = (how) => mayEdit() && draft.solve(how).catch(toast);
  const read = (reading) => {
    if (!mayEdit()) return;
    draft.setReading({ used: true, ...reading });
    if (draft.now.event) solve({ asOneStep: true });
  };
  const onChoice = () => {
    tables.update();
    side.redraw();
  };
  const picker = new Picker(life, draft, window, {
    mayEdit,
    read,
    onChoice,
    spectrum: (asked) => side.showSpectrum(asked),
  });
  const side = solutionCards(life, draft, picker, mayEdit);
  const tables = reviewTables(life, draft, picker, {
    mayEdit,
    read,
    remeasure: () => solve({ remeasure: true }),
  });

  let saving = false;
  async function save(review, cause) {
    if (!hub.may("analyst"))
      return toast(hub.may("reader") ? "Only an analyst can save a review." : "Log in to review.");
    if (saving || (review === "rejected" && !stored)) return;
    saving = true;
    try {
      const saved = await draft.save(review, cause);
      toast(`Saved as revision ${saved.revision}: ${standing(saved)}.`);
      if (life.aborted) return;
      remember("review", { id: saved.id });
      showAgain();
    } catch (error) {
      saving = false;
      if (error.status === 409 && stored) tellOfNewer(error.message);
      else toast(error);
    }
  }

  function tellOfNewer(message) {
    const takeTheirs = () => showAgain(unsaved.delete(draft.key));
    const keepMine = async () => {
      const { picks, readings, fixedDepth } = draft.now;
      const newer = Object.assign(new Draft(draft.key, await get("event", { id: stored.id })), {
        comment: draft.comment,
      });
      newer.change({ picks, readings, fixedDepth, stale: true });
      showAgain();
    };
    notice.hidden = false;
    fill(
      notice,
      sentence(message),
      button("Load it", takeTheirs),
      draft.canUndo && button("Load it, with my readings on top", () => keepMine().catch(toast)),
    );
  }

  // Someone who only looks on is shown each automatic revision as it comes.
  let touched = false;
  for (const name of ["pointerdown", "keydown", "wheel"])
    addEventListener(name, () => (touched = true), { signal: life, passive: true });
  const lookForNewer = loader(
    life,
    async (signal) => {
      if (!stored) return;
      const { event, earlier, later } = await get("event", { id: stored.id }, signal);
      Object.assign(draft.stored, { earlier, later });
      update();
      if (event.revision <= stored.revision || saving || !notice.hidden) return;
      if (!touched && !draft.canUndo && event.review === "automatic") showAgain();
      else
        tellOfNewer(
          `${event.author ?? "the automatic system"} has saved revision ${event.revision} of this event`,
        );
    },
    toast,
  );
  hub.on("catalog", lookForNewer, life);

  const go = (which) => draft.stored?.[which] && goTo("review", { id: draft.stored[which] });
  async function goToUnreviewed() {
    const sides = stored ? [{ start: stored.time, order: "time" }, { end: stored.time }] : [{}];
    const found = await Promise.all(
      sides.map((side) => get("events", { ...side, review: "automatic", limit: 2 })),
    );
    const next = found.flatMap(({ events }) => events).find((event) => event.id !== stored?.id);
    if (next) goTo("review", { id: next.id });
    else toast("No other event waits for a review.");
  }
  const barred = hub.session.mirror
    ? "A mirror takes no changes"
    : !hub.may("analyst") && "Log in as an analyst to save";
  const verdict = (text, key, review, cause, className) =>
    button(text, () => save(review, cause), {
      className,
      disabled: Boolean(barred) || (review === "rejected" && !stored),
      title: barred || `Shift ${key}`,
    });
  const controls = {
    earlier: signButton("‹", "The event before", () => go("earlier")),
    later: signButton("›", "The event after", () => go("later")),
    undo: button("Undo", () => draft.undo(), { className: "undo" }),
    redo: button("Redo", () => draft.redo(), { className: "wide" }),
    relocate: button("Relocate", () => solve({ relocate: true }), { title: "L" }),
  };
  const heading = el(".bar.heading");
  const help = el(
    "dialog.keys",
    el("h2", "Keys"),
    facts(KEYS.map(([keys, what]) => [keys.map((key) => el("kbd", key)), what])),
    el("p.hint", "Solid lines are picks; dotted ones are the predicted arrivals."),
    el(
      ".bar.end",
      button("Close", () => help.close()),
    ),
  );

  function update() {
    const { event, stale } = draft.now;
    const title = event ? listOf(" · ", size(event), `${stamp(event.time)} UTC`) : "A new event";
    fill(
      heading,
      el("h1", title),
      draft.canUndo ? badge("not saved", "warning") : stored && badge(standing(stored)),
    );
    const able = {
      earlier: draft.stored?.earlier,
      later: draft.stored?.later,
      undo: draft.canUndo,
      redo: draft.canRedo,
      relocate: true,
    };
    for (const [name, control] of Object.entries(controls)) control.disabled = !able[name];
    controls.relocate.classList.toggle("primary", stale);
  }

  const removePick = () => picker.pick && mayEdit() && draft.removePick(picker.pick);
  const keys = {
    ...keysFor({ 0: 1, 1: 0.75, 2: 0.5, 3: 0.25, 4: 0 }, (weight) => picker.amend({ weight })),
    ...keysFor({ u: "U", d: "D", x: null }, (polarity) => picker.amend({ polarity })),
    ...keysFor({ a: "amplitude", t: "duration", f: "spectrum", escape: "move" }, picker.tools.choose),
    ...keysFor({ "+": 2, "=": 2, "-": 1 / 2 }, (factor) => picker.active.zoom(factor)),
    ...keysFor({ p: "P", s: "S" }, (phase) => picker.pickAtPointer(phase)),
    ...keysFor({ arrowup: -1, arrowdown: 1 }, (step) => picker.chooseNext(step)),
    delete: removePick,
    backspace: removePick,
    arrowleft: (event) => picker.nudge(event.shiftKey ? -10 : -1),
    arrowright: (event) => picker.nudge(event.shiftKey ? 10 : 1),
    l: () => solve({ relocate: true }),
    c: (event) => event.shiftKey && save("confirmed", "earthquake"),
    b: (event) => event.shiftKey && save("confirmed", "blast"),
    r: (event) => event.shiftKey && save("rejected"),
    "[": () => go("earlier"),
    "]": () => go("later"),
    n: () => goToUnreviewed().catch(toast),
    "?": () => help.showModal(),
    "ctrl z": (event) => (event.shiftKey ? draft.redo() : draft.undo()),
    "ctrl y": () => draft.redo(),
  };
  addEventListener(
    "keydown",
    (event) => {
      const act =
        isShortcut(event) &&
        keys[`${event.ctrlKey || event.metaKey ? "ctrl " : ""}${event.key.toLowerCase()}`];
      if (!act) return;
      event.preventDefault();
      act(event);
    },
    { signal: life },
  );
  draft.addEventListener("change", update, { signal: life });
  update();
  if (draft.canUndo) lookForNewer();

  const comment = el("input.comment", {
    "aria-label": "Comment",
    placeholder: "Comment",
    maxLength: 2000,
    value: draft.comment,
    disabled: Boolean(barred),
    oninput: () => (draft.comment = comment.value),
  });
  return el(
    ".stack",
    el(
      ".bar",
      el(
        ".segments",
        controls.earlier,
        controls.later,
        button(["Next", el("span.wide", "\u00a0to review")], () => goToUnreviewed().catch(toast), {
          title: "The next event that nobody has reviewed (N)",
        }),
      ),
      heading,
      el(
        ".bar.push",
        el(".segments", controls.undo, controls.redo),
        controls.relocate,
        button("Keys", () => help.showModal(), { className: "wide" }),
        stored &&
          hub.may("reader") &&
          el("a.button", { href: address("report", { event: stored.id }), target: "_blank" }, "Report"),
      ),
      el(
        ".bar.verdict",
        comment,
        verdict("Confirm", "C", "confirmed", "earthquake", "primary"),
        verdict("Blast", "B", "confirmed", "blast", ""),
        verdict("Reject", "R", "rejected", undefined, "danger"),
      ),
    ),
    notice,
    el(".review", picker.node, side.node),
    tables.node,
    help,
  );
}
