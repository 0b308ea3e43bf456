// What several views share.

import { href, link, menu } from "../address.js";
import { send, session, volcanoPath } from "../api.js";
import { ask, field, writeButton } from "../dialogs.js";
import { el, toast } from "../dom.js";
import { age, isStationPair, pairName, when } from "../format.js";
import { sentence, t, word } from "../language.js";

// A shape as well as a colour.
const SIGNS = { critical: "◆", warning: "▲", advisory: "●", stale: "◷", unsure: "?", ended: "■", quiet: "✓" };

export const badge = (state) =>
  el(`span.badge.${state}`, el("i", { "aria-hidden": "true" }, SIGNS[state]), word(state));
export const tag = (code) => el(code === "ok" ? "span.tag" : "span.tag.off", word(code));

/** Without the volcano and band, with which its `summary` begins. */
export const alertText = (alert) => `${sentence(alert.summary_said)}.`;

const noteField = () => field(t("Note"), el("textarea", { name: "note", maxlength: 2000, rows: 3 }));
const nameField = () => field(t("Your name"), el("input", { name: "by", maxlength: 100, placeholder: session.name }));

function remarkButton(alert, action, label, hint) {
  return writeButton(label, `${action} ${alert.id}`, () =>
    ask(
      label,
      [el("p", alertText(alert)), el("p.note", hint), nameField(), noteField()],
      label,
      async ({ by, note }) => {
        await send("POST", `alerts/${alert.id}/${action}`, { by: by.trim() || null, note });
        toast(t("Saved"));
      },
    ),
  );
}

export const acknowledgeButton = (alert) =>
  remarkButton(alert, "acknowledge", t("Acknowledge"), t("It stays open, and others see that it is in hand."));
export const resolveButton = (alert) =>
  remarkButton(alert, "resolve", t("Resolve"), t("It opens again only if it gets worse."));

/** Given an alert, the form starts with its kind and station. */
export function silenceButton(volcanoes, alert) {
  const options = (name, label, values, chosen, wordOf = String) =>
    field(
      label,
      el(
        "select",
        { name },
        values.map((value) => el("option", { value, selected: value === chosen }, value ? wordOf(value) : t("All"))),
      ),
    );
  const fields = () => [
    el("p.note", t("Messages are held back. Alerts are still recorded and shown.")),
    options("volcano", t("Volcano"), volcanoes),
    options("kind", t("Kind"), ["", "velocity", "decorrelation", "clock", "data"], alert?.kind, word),
    field(
      t("Station"),
      el("input", {
        name: "station",
        placeholder: t("All"),
        value: alert?.stations.length === 1 ? alert.stations[0] : null,
      }),
    ),
    field(t("Hours"), el("input", { name: "hours", type: "number", min: 0.1, step: "any", value: 6, required: true })),
    noteField(),
  ];
  const submit = async ({ volcano, kind, station, hours, note }) => {
    await send("POST", "silences", {
      volcano,
      kind: kind || null,
      station: station.trim() || null,
      hours: Number(hours),
      note,
    });
    toast(t("Saved"));
  };
  return writeButton(t("Silence"), "silence", () => ask(t("Silence"), fields(), t("Silence"), submit));
}

/** Where a pair is shown. A station pair whose components are combined is shown among them. */
export function viewOfPair(volcano, band, pair) {
  if (isStationPair(pair)) return { view: "volcano", volcano, band, by: "pairs", pair };
  return { view: "pair", volcano, band, pair };
}

export function evidenceLink(alert) {
  const { volcano, band, pair } = alert;
  const [view, text] = pair
    ? [{ ...viewOfPair(volcano, band, pair), from: alert.id }, t("Pair {name}", { name: pairName(pair) })]
    : [{ view: "health", volcano }, t("Health")];
  return el("a.button", { href: href(view) }, text);
}

export function alertLine(alert, { withEvidence = true, withVolcano = false } = {}) {
  const title = [withVolcano && alert.volcano, word(alert.kind), alert.band].filter(Boolean).join(" · ");
  const handling = alert.closed
    ? t("Resolved {time}", { time: when(alert.closed) })
    : alert.acknowledged_by &&
      t("Acknowledged by {name}", { name: alert.acknowledged_by }) + (alert.note ? `: ${alert.note}` : "");
  return el(
    `li.alert.${alert.closed ? "closed" : alert.severity}`,
    el(
      "div",
      el(
        "div.alert-head",
        badge(alert.severity),
        link({ alert: alert.id }, title),
        el("span.note", age(alert.opened)),
        alert.silenced && tag("silenced"),
      ),
      el("p", alertText(alert)),
      handling && el("p.note", handling),
    ),
    el("div.tools", withEvidence && evidenceLink(alert), alert.status === "open" && acknowledgeButton(alert)),
  );
}

export function alertList(alerts, options) {
  const rank = (alert) => (alert.closed ? 0 : ["advisory", "warning", "critical"].indexOf(alert.severity) + 1);
  const sorted = alerts.toSorted((a, b) => rank(b) - rank(a) || b.opened.localeCompare(a.opened));
  return (
    alerts.length > 0 &&
    el(
      "ul.alerts",
      sorted.map((alert) => alertLine(alert, options)),
    )
  );
}

/** How old the data is, and why the values may not be believed. */
export function trust(state) {
  const doubts = {
    no_value: t("There is no dv/v value yet."),
    poor: t("The newest values are poor."),
    few_pairs: t("Under half of the pairs have a value."),
    young: t("There is too little recent history for the alert rules."),
    backfill: t("Alerts wait until the backfill has reached the reference."),
    unclaimed: t("Results seem to be stored under an earlier name."),
    alerts_off: t("Velocity alerts are turned off."),
    problems: t("Jobs are failing."),
  };
  const late = state.late_channels.length;
  const lines = [
    state.stale && t("The data is stale. Nothing here shows the present."),
    state.ended && t("Not live: the series ends on {date}.", { date: state.ended }),
    ...(state.bands.length ? state.doubts.map((doubt) => doubts[doubt]) : [t("No dv/v is measured here.")]),
    !state.stale && late > 0 && t("{late} of {all} channels are late.", { late, all: state.channels }),
  ].filter(Boolean);
  return (
    lines.length > 0 &&
    el(
      state.stale ? "p.trust.stale" : "p.trust",
      lines.join(" "),
      " ",
      link({ view: "health", volcano: state.name }, t("Health")),
    )
  );
}

export function dataAge(state) {
  const line = (label, time) => el("span", el("span.note", label), " ", el("b", age(time)));
  return el(
    state.stale ? "div.ages.stale" : "div.ages",
    state.last_sample && line(t("Data"), state.last_sample),
    state.bands.length > 0 && line("dv/v", state.latest_value),
  );
}

export function volcanoHead(state, active) {
  const tabs = [
    ["volcano", t("Series")],
    ["pair", t("Pair")],
    ["images", t("Images")],
    ["structure", t("Structure")],
    ["tensors", t("Sources")],
    ["health", t("Health")],
  ];
  const band = new URLSearchParams(location.search).get("band");
  const links = tabs.map(([view, text]) =>
    el("a", { href: href({ view, volcano: state.name, band }), "aria-current": view === active && "page" }, text),
  );
  return [
    el("div.page-head", el("h1", state.name), badge(state.state), dataAge(state)),
    trust(state),
    el("nav.tabs", { "aria-label": state.name }, links),
  ];
}

export function chosenBand(volcano, view) {
  const named = volcano.bands.find((band) => band.name === view.band);
  if (view.band && !named)
    throw Object.assign(new Error(t("There is no band {band}.", { band: view.band })), { status: 404 });
  return named ?? volcano.bands[0];
}

export function requestButton(volcano, product, label) {
  return writeButton(label, `request ${product}`, () =>
    send("POST", volcanoPath(volcano.name, `structure/requests?product=${product}`)).then(
      () => toast(t("Queued. The result comes as a new version.")),
      (error) => toast(error.message),
    ),
  );
}

export function versionMenu(versions, product, view) {
  const own = versions.filter((one) => one.product === product).map((one) => [String(one.version), when(one.made_at)]);
  return menu(t("Version"), [["", t("Newest")], ...own], view.version ?? "", (value) => ({ version: value }));
}
