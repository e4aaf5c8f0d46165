// Building elements. Text only ever becomes a text node, so it cannot turn into markup.

/** `el("a.button", {href}, "text", child)`. Dashed names are attributes, and the others properties. */
export function el(spec, ...rest) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag || "div");
  if (rest[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(rest.shift())) {
      if (value === undefined) continue;
      if (name.startsWith("--")) node.style.setProperty(name, value);
      else if (name.includes("-")) node.setAttribute(name, value);
      else node[name] = value;
    }
  }
  node.classList.add(...classes.filter(Boolean));
  return fill(node, ...rest);
}

/** Replace a node's children; null and false are left out. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

export const state = (text) => el("p.state", text);
export const fault = (error) => el("p.state.fault", sentence(error.message));
export const badge = (word, tone = word) => el("span.badge", { className: tone }, word);
export const button = (text, onclick, more = {}) => el("button", { type: "button", onclick, ...more }, text);
/** A button whose text is only a sign, so that its title is its name too. */
export const signButton = (sign, title, onclick) => button(sign, onclick, { title, "aria-label": title });
export const dateInput = (name, onchange, more) =>
  el("input", { type: "date", "aria-label": name, onchange, ...more });
export const labelled = (text, control) => el("label", text, control);
export const facts = (pairs) =>
  el(
    "dl",
    pairs.filter(Boolean).map(([name, ...value]) => [el("dt", name), el("dd", value)]),
  );

export function card(spec, title, controls, ...body) {
  return el(`section.card${spec}`, { "aria-label": title }, el(".bar", el("h2", title), controls), body);
}

/** `options` are `[value, text]` pairs, or values that are their own text. */
export function select(name, options, value, onchange) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const node = el(
    "select",
    { "aria-label": name },
    pairs.map(([key, text]) => el("option", { value: key }, text)),
  );
  if (pairs.some(([key]) => String(key) === String(value))) node.value = value;
  node.onchange = () => onchange?.(node.value);
  return node;
}

/** Buttons of which one is down; `.choose(value)` presses one. */
export function segments(name, options, value, onchange) {
  const buttons = options.map(([key, text, title]) => button(text, () => node.choose(key), { title }));
  const node = el(".segments", { role: "group", "aria-label": name }, buttons);
  node.mark = (key) =>
    buttons.forEach((one, index) => one.setAttribute("aria-pressed", options[index][0] === key));
  node.choose = (key) => {
    node.mark(key);
    onchange(key);
  };
  node.mark(value);
  return node;
}

/** Columns are `[title, cell(item), classes]`; `rowOf(item)` gives a row's properties. */
export function table(columns, items, rowOf = () => ({})) {
  const cells = (item) => columns.map(([, cell, classes = ""]) => el(`td${classes}`, cell(item) ?? "–"));
  return el(
    "table",
    el(
      "thead",
      el(
        "tr",
        columns.map(([title, , classes = ""]) => el(`th${classes}`, title)),
      ),
    ),
    el(
      "tbody",
      items.map((item) => el("tr", rowOf(item), cells(item))),
    ),
  );
}

/** Like `fill`, but nothing is touched if it would look the same, so that focus and selections stay. */
export function refresh(node, child) {
  if (!node.firstChild?.isEqualNode(child)) fill(node, child);
}

export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.!?]$/.test(text) ? "" : ".");
}

export function toast(message) {
  const line = message instanceof Error ? el("p.fault", sentence(message.message)) : el("p", message);
  fill(document.getElementById("toasts"), line);
  setTimeout(() => line.remove(), message instanceof Error ? 9000 : 4000);
}

/** Whether a key press is meant for the page, and not for a field or a dialogue. */
export const isShortcut = (event) =>
  !event.target.closest("input, select, textarea, dialog") && !event.altKey;
