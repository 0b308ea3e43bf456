// The frame around the views: routing, refreshing, and saying so when the server cannot be heard.

import { change, current, go, href, link } from "./address.js";
import { Loader, checkSession, keepToken, now, serviceHealth, session, volcanoPath } from "./api.js";
import { releaseCharts } from "./charts/chart.js";
import { signIn } from "./dialogs.js";
import { card, el, empty } from "./dom.js";
import { age, iso, tickAges } from "./format.js";
import { language, sentence, setLanguage, t } from "./language.js";
import { alertView, alertsView } from "./views/alerts.js";
import { healthView } from "./views/health.js";
import { imagesView } from "./views/images.js";
import { overview } from "./views/overview.js";
import { pairView } from "./views/pair.js";
import { structureView } from "./views/structure.js";
import { tensorsView } from "./views/tensors.js";
import { volcanoView } from "./views/volcano.js";

const REFRESH_MS = 20_000;
const OF_A_VOLCANO = {
  volcano: volcanoView,
  pair: pairView,
  images: imagesView,
  structure: structureView,
  tensors: tensorsView,
  health: healthView,
};
const [header, banner, main, footer] = ["header", "#banner", "main", "footer"].map((name) =>
  document.querySelector(name),
);
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const shown = { turn: 0, state: null, address: null, heardAt: null, isLoading: false, open: [] };

function applyTheme() {
  document.documentElement.dataset.theme =
    current().theme ?? localStorage.getItem("theme") ?? (prefersDark.matches ? "dark" : "light");
  document.documentElement.lang = language;
}

function drawFrame(view) {
  const isDark = document.documentElement.dataset.theme === "dark";
  const button = (key, label, act, ...text) =>
    el("button", { "data-key": key, title: label, "aria-label": label, onclick: act }, text);
  const switchLanguage = () => {
    setLanguage(language === "es" ? "en" : "es");
    change({ lang: null });
  };
  const switchTheme = () => {
    localStorage.setItem("theme", isDark ? "light" : "dark");
    change({ theme: null });
  };
  const signOut = () => {
    keepToken(null);
    show(true);
  };
  const tab = (name, ...text) =>
    el(
      "a",
      {
        href: href({ view: name }),
        "aria-current": (view.view ?? (view.alert ? "alerts" : "overview")) === name && "page",
        "data-key": name,
      },
      text,
    );
  header.replaceChildren(
    el("a.brand", { href: href({}) }, el("img", { src: "web/icon.svg", alt: "" }), el("span", "codawatch")),
    el(
      "nav",
      tab("overview", t("Overview")),
      tab("alerts", t("Alerts"), shown.open.length > 0 && el("span.count", shown.open.length)),
    ),
    el(
      "div.tools",
      el("span.note.heard", shown.heardAt && [t("Updated"), ` ${shown.heardAt.slice(11, 19)} UTC`]),
      button("language", language === "es" ? "English" : "Español", switchLanguage, language === "es" ? "EN" : "ES"),
      button("theme", isDark ? t("Light theme") : t("Dark theme"), switchTheme, "◐"),
      session.name
        ? button("session", t("Sign out {name}", { name: session.name }), signOut, t("Sign out"))
        : button("session", t("Sign in"), () => signIn(), t("Sign in")),
    ),
  );
  footer.replaceChildren(
    t("Alerts are automatic advice to observatory staff. They are not forecasts of eruption."),
    " ",
    t("Times are UTC."),
    " ",
    el("a", { href: "docs" }, "API"),
  );
  const unheeded = shown.open.filter((alert) => alert.status === "open").length;
  document.title = [unheeded && `(${unheeded})`, view.volcano && `${view.volcano} ·`, "codawatch"]
    .filter(Boolean)
    .join(" ");
}

/** While something is wrong with the service, nothing on the page may look calm. */
function warn(...parts) {
  banner.replaceChildren(...parts);
  document.body.classList.toggle("doubted", parts.length > 0);
}

async function build(view, loader, health) {
  if (!session.can_read)
    return card(
      t("Sign in"),
      empty(t("Reading needs a token."), " ", el("button.primary", { onclick: () => signIn() }, t("Sign in"))),
    );
  const states = await loader.get("overview");
  const context = { view, states, health, get: loader.get };
  shown.open = states.flatMap((state) => state.alerts);
  if (view.alert) return alertView(context);
  if (!Object.hasOwn(OF_A_VOLCANO, view.view)) return (view.view === "alerts" ? alertsView : overview)(context);
  const name = view.volcano ?? states[0].name;
  const volcano = await loader.get(volcanoPath(name));
  return OF_A_VOLCANO[view.view]({ ...context, volcano, state: states.find((state) => state.name === name) });
}

function swap(content) {
  const scrolled = [...main.querySelectorAll(".scroll")].map((node) => node.scrollTop);
  main.replaceChildren(...[content].flat(Infinity).filter(Boolean));
  main.querySelectorAll(".scroll").forEach((node, number) => (node.scrollTop = scrolled[number] ?? 0));
  releaseCharts();
}

function keepingFocus(redraw) {
  const focused = document.activeElement;
  const selector = focused.dataset?.key
    ? `[data-key="${CSS.escape(focused.dataset.key)}"]`
    : focused.matches("a[href]") && `a[href="${CSS.escape(focused.getAttribute("href"))}"]`;
  redraw();
  if (!focused.isConnected) ((selector && document.querySelector(selector)) || main).focus({ preventScroll: true });
}

/** A refresh leaves the page alone unless its data has changed. */
async function show(isAsked) {
  const [turn, view, loader] = [++shown.turn, current(), new Loader()];
  const address = JSON.stringify([view.view, view.volcano, view.alert]);
  let [content, failure, health] = [];
  shown.isLoading = true;
  main.ariaBusy = isAsked;
  applyTheme();
  try {
    [health] = await Promise.all([serviceHealth(), checkSession()]);
    content = await build(view, loader, health);
  } catch (error) {
    failure = error;
  }
  if (turn !== shown.turn) return;
  shown.isLoading = main.ariaBusy = false;
  const isOutage = failure?.status === 0 || failure?.status >= 500;
  if (failure && failure.status === undefined) console.error(failure);
  if (isOutage) {
    const since = shown.heardAt && [` ${t("What you see was loaded")} `, age(shown.heardAt), "."];
    warn(
      el("b", t("The server cannot be reached.")),
      ...(since || []),
      failure.status ? ` ${failure.message}` : "",
      ` ${t("Trying again.")}`,
    );
  } else {
    shown.heardAt = iso(now());
    warn(
      ...(health?.failures_said.length
        ? [el("b", t("Monitoring has stopped:")), ` ${health.failures_said.map(sentence).join("; ")}`]
        : []),
    );
  }
  const state = `${loader.state} ${session.can_read} ${health?.warnings} ${Math.floor(now() / 600)}`;
  keepingFocus(() => {
    drawFrame(view);
    if (failure && (isAsked || !isOutage))
      swap(
        card(
          t("This view cannot be shown"),
          empty(isOutage ? t("The server cannot be reached.") : failure.message, " ", link({}, t("Overview"))),
        ),
      );
    else if (!failure && (isAsked || state !== shown.state)) swap(content);
  });
  if (shown.address !== address) scrollTo(0, 0);
  Object.assign(shown, { address, state: failure ? null : state });
}

document.addEventListener("click", (event) => {
  const target = event.target.closest("a[href^='?']");
  if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(target.getAttribute("href"));
});
for (const name of ["popstate", "reload"]) addEventListener(name, () => show(true));
prefersDark.addEventListener("change", () => show(true));
document.addEventListener("visibilitychange", () => document.hidden || show(false));
setInterval(() => {
  tickAges();
  if (!shown.isLoading) show(false);
}, REFRESH_MS);
applyTheme();
drawFrame(current());
show(true);
