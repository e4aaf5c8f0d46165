// The frame around the pages: navigation, the clock, the theme and the login.
import { button, el, fill, sentence, state, toast } from "./dom.js";
import { hub, send } from "./hub.js";
import * as data from "./views/data.js";
import * as overview from "./views/overview.js";
import * as precursors from "./views/precursors.js";
import * as review from "./views/review.js";
import * as stations from "./views/stations.js";
import * as waveforms from "./views/waveforms.js";
import { clock, stamp } from "./words.js";

const VIEWS = new Map(Object.entries({ overview, waveforms, review, stations, precursors, data }));
const byId = (id) => document.getElementById(id);
const main = document.querySelector("main");
let shown = new AbortController();

/** Each view has `show(root, parameters, life)`; `life` is a signal that is aborted when the view goes. */
function route() {
  if (!hub.session) return;
  shown.abort();
  shown = new AbortController();
  const [, asked, query] = /^(?:#\/)?([^?]*)\??(.*)$/s.exec(location.hash);
  const name = VIEWS.has(asked) ? asked : "overview";
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.hash === `#/${name}` ? "page" : null;
    if (tab.ariaCurrent) document.title = `${tab.textContent} · ${hub.network?.agency ?? "seiscore"}`;
  }
  if (hub.session.login_required) {
    fill(main, el(".card", state(["This hub is restricted. ", button("Log in to see it", openLogin)])));
  } else {
    VIEWS.get(name).show(main, Object.fromEntries(new URLSearchParams(query)), shown.signal);
  }
}

function showLink() {
  const lost = hub.lostSince !== null;
  const word = lost ? "Lost" : hub.session.live ? "Live" : hub.session.mirror ? "Mirror" : "Archive";
  Object.assign(byId("link"), { textContent: lost ? "No connection" : word, className: word.toLowerCase() });
  byId("lost").hidden = !lost;
  if (lost)
    fill(
      byId("lost"),
      `The hub has not answered since ${clock(hub.lostSince)} UTC. What you see may be old. Trying again…`,
    );
}

function showSession() {
  const { user } = hub.session;
  fill(byId("agency"), hub.network?.agency ?? "seiscore");
  Object.assign(byId("account"), {
    hidden: false,
    title: user ? `${user.name} is ${user.role}` : "",
    onclick: user
      ? () =>
          send("DELETE", "session")
            .then(() => hub.identify())
            .catch(toast)
      : openLogin,
  });
  fill(byId("account"), user ? ["Log out", el("span.wide", `\u00a0${user.name}`)] : "Log in");
  showLink();
  route();
}

function openLogin() {
  const dialog = byId("login");
  const form = dialog.querySelector("form");
  const complaint = fill(form.querySelector(".fault"));
  form.elements.cancel.onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    try {
      await send("POST", "session", {
        name: form.elements.user.value.trim(),
        password: form.elements.password.value,
      });
      await hub.identify();
      form.reset();
      dialog.close();
    } catch (error) {
      fill(complaint, sentence(error.message));
    }
  };
  dialog.showModal();
}

function followTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const root = document.documentElement;
  const usual = () => (system.matches ? "dark" : "light");
  const apply = () => {
    root.dataset.theme = localStorage.getItem("theme") ?? usual();
    dispatchEvent(new Event("theme"));
  };
  system.onchange = apply;
  byId("theme").onclick = () => {
    const other = root.dataset.theme === "dark" ? "light" : "dark";
    if (other === usual()) localStorage.removeItem("theme");
    else localStorage.setItem("theme", other);
    apply();
  };
  apply();
}

followTheme();
setInterval(() => fill(byId("clock"), `${stamp(hub.now())} UTC`), 500);
addEventListener("hashchange", ({ isTrusted }) => {
  if (isTrusted) scrollTo(0, 0); // not when a view has itself shown anew
  route();
});
hub.on("session", showSession);
hub.on("link", showLink);
hub.watch();
