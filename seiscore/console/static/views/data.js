// What the archive holds, and getting it out: orders, reports and exports.
import { badge, button, card, dateInput, el, fill, labelled, select, state, table, toast } from "../dom.js";
import { address, get, hub, loadInto, send } from "../hub.js";
import { coverage } from "../plots/coverage.js";
import { DAY, counted, dateOf, duration, iso, parseTime, prefixed, stamp } from "../words.js";

const EXPORTS = [
  ["quakeml", "QuakeML"],
  ["csv", "CSV of events"],
  ["picks", "CSV of picks"],
  ["geojson", "GeoJSON"],
  ["text", "FDSN text"],
  ["hypodd", "hypoDD phases"],
  ["json", "JSON Lines"],
];
const OPEN_STATES = ["new", "fetching", "offloaded"];
const DAYS = 30;

export function show(root, _parameters, life) {
  const last = hub.newest();
  fill(root, el(".stack", holdings(last, life), orders(last, life), el(".pair", reports(last), exports())));
}

function holdings(last, life) {
  const box = el(".scroll");
  const pattern = el("input", {
    type: "search",
    placeholder: "*.*.*.HHZ",
    "aria-label": "Channels shown",
    onchange: () => reload(),
  });
  const until = dateInput("Up to this day", () => reload(), { value: dateOf(last) });
  const reload = loadInto(box, life, "what there is", (signal) =>
    coverage(pattern.value.trim(), parseTime(until.value) || last, DAYS, signal),
  );
  const first = hub.channels.map((one) => one.start).sort()[0];
  const summary = first
    ? `${counted(hub.channels.length, "channel")}, from ${stamp(first)} to ${stamp(last)} UTC.`
    : "The archive is empty.";
  return card(".holdings", "In the archive", [pattern, until], box, el("p.hint", summary));
}

function orders(last, life) {
  if (!hub.may("reader")) {
    const services = el("a", { href: "fdsnws/dataselect/1/" }, "FDSN web services");
    return card(
      "",
      "Orders",
      null,
      state(["Log in to order waveforms. Programs can fetch them from the ", services, "."]),
    );
  }
  const list = el(".scroll");
  const channels = el("input", { value: "*", required: true, placeholder: "XX.STA..HH?, XX.OTHER" });
  const [start, end] = [last - 600, last].map((time) =>
    el("input", { value: stamp(Math.ceil(time / 60) * 60), required: true }),
  );
  const format = select("Format", ["mseed"]);
  const place = el("button.primary", "Order");
  let waiting = false;

  const reload = loadInto(list, life, "the orders", async (signal) => {
    const { orders: placed, formats } = await get("orders", {}, signal);
    if (format.length === 1)
      format.append(...formats.filter((name) => name !== "mseed").map((name) => el("option", name)));
    waiting = placed.some((order) => OPEN_STATES.includes(order.state));
    return placed.length
      ? orderTable(placed, (order) => send("DELETE", `orders/${order.id}`).then(reload, toast))
      : state("You have no orders.");
  });
  hub.on("status", () => waiting && reload(), life);

  async function onsubmit(event) {
    event.preventDefault();
    place.disabled = true;
    await send("POST", "orders", {
      channels: channels.value,
      start: start.value,
      end: end.value,
      format: format.value,
    }).then(reload, toast);
    place.disabled = false;
  }
  return card(
    ".orders",
    "Orders",
    null,
    el(
      "form.form",
      { onsubmit },
      labelled("Channels", channels),
      labelled("Start, UTC", start),
      labelled("End, UTC", end),
      labelled("Format", format),
      place,
    ),
    list,
  );
}

function orderTable(placed, remove) {
  return table(
    [
      ["No.", (order) => order.id],
      ...(hub.may("admin") ? [["By", (order) => order.user]] : []),
      ["Channels", (order) => order.channels.join(", "), ".wrap"],
      ["Start, UTC", (order) => stamp(order.start)],
      ["Length", (order) => duration(parseTime(order.end) - parseTime(order.start)), ".number"],
      [
        "State",
        (order) => [
          badge(order.state, OPEN_STATES.includes(order.state) ? "warning" : order.state),
          " ",
          el("span.soft", order.note),
        ],
        ".wrap",
      ],
      [
        "File",
        (order) =>
          order.file &&
          el(
            "a",
            { href: address(`orders/${order.id}/file`), download: "" },
            `${order.format}, ${prefixed(order.size, "B")}`,
          ),
      ],
      ["", (order) => button(OPEN_STATES.includes(order.state) ? "Cancel" : "Delete", () => remove(order))],
    ],
    placed,
  );
}

/** A form whose link follows its fields. */
function linkForm(fields, anchor, target) {
  const update = () => (anchor.href = target());
  update();
  return el(".form", { oninput: update }, fields, anchor);
}

function reports(last) {
  if (!hub.may("reader")) return card("", "Bulletins", null, state("Log in to have a bulletin made."));
  const length = select(
    "Period",
    [
      [10, "The day"],
      [7, "The month"],
      [4, "The year"],
    ],
    10,
  );
  const day = el("input", { type: "date", value: dateOf(last) });
  const format = select(
    "Bulletin's format",
    [
      ["html", "Page with plots"],
      ["text", "Plain text"],
    ],
    "html",
  );
  return card(
    "",
    "Bulletins",
    null,
    linkForm(
      [labelled("Period", length), labelled("Of, in UTC", day), labelled("As", format)],
      el("a.button", { target: "_blank" }, "Open the bulletin"),
      () =>
        address("report", {
          period: (day.value || dateOf(last)).slice(0, Number(length.value)),
          format: format.value,
        }),
    ),
  );
}

function exports() {
  const [from, to] = [0, 1].map(() => el("input", { type: "date" }));
  const least = el("input", { type: "number", step: "any", placeholder: "any" });
  const review = select(
    "Events",
    [
      ["", "All but the rejected"],
      ["confirmed", "Confirmed only"],
      ["any", "All"],
    ],
    "",
  );
  const format = select("Export's format", EXPORTS, "quakeml");
  return card(
    "",
    "Catalogue",
    null,
    linkForm(
      [
        labelled("First day", from),
        labelled("Last day", to),
        labelled("Least magnitude", least),
        labelled("Events", review),
        labelled("As", format),
      ],
      el("a.button", { download: "" }, "Download the events"),
      () =>
        address("export", {
          start: from.value,
          end: parseTime(to.value) ? iso(parseTime(to.value) + DAY, 0) : null,
          min_magnitude: least.value,
          review: review.value,
          format: format.value,
        }),
    ),
  );
}
