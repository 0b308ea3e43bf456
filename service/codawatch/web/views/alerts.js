import { link } from "../address.js";
import { now, send } from "../api.js";
import { writeButton } from "../dialogs.js";
import { card, el, empty, groupBy, table, toast } from "../dom.js";
import { csvButton } from "../downloads.js";
import { DAY_S, iso, pairName, signed, when } from "../format.js";
import { sentence, t, translated, word } from "../language.js";
import {
  acknowledgeButton,
  alertList,
  alertText,
  badge,
  evidenceLink,
  resolveButton,
  silenceButton,
  tag,
  viewOfPair,
} from "./parts.js";

const MOST_PAST = 100;

function silenceTable(silences) {
  const end = (one) =>
    writeButton(t("End now"), `end ${one.id}`, () =>
      send("DELETE", `silences/${one.id}`).catch((error) => toast(error.message)),
    );
  const columns = [
    [t("Volcano"), (one) => one.volcano],
    [t("Covers"), (one) => [one.kind && word(one.kind), one.band, one.station].filter(Boolean).join(", ") || t("All")],
    [t("Until"), (one) => when(one.end)],
    [t("By"), (one) => one.by],
    [t("Note"), (one) => one.note],
    ["", end],
  ];
  return silences.length ? table(columns, silences) : empty(t("No silence is in force."));
}

export async function alertsView({ states, get }) {
  const since = iso(Math.floor(now() / DAY_S - 365) * DAY_S);
  const [alerts, silences] = await Promise.all([get("alerts", { start: since }), get("silences")]);
  const list = (chosen, none) => alertList(chosen, { withVolcano: true }) || empty(none);
  return [
    el("h1.unseen", t("Alerts")),
    card(
      t("Open alerts"),
      list(
        alerts.filter((alert) => !alert.closed),
        t("No alert is open."),
      ),
    ),
    card([t("Silences"), silenceButton(states.map((state) => state.name))], silenceTable(silences)),
    card(
      [t("Resolved in the last year"), csvButton("alerts", "alerts")],
      list(alerts.filter((alert) => alert.closed).slice(-MOST_PAST), t("None in this period")),
    ),
  ];
}

function evidenceTable(alert) {
  if (alert.kind === "data") {
    const names = Object.keys(alert.evidence[0] ?? {});
    return table(
      names.map((name) => [word(name), (row) => word(String(row[name]))]),
      alert.evidence,
    );
  }
  const digits = alert.kind === "clock" ? 3 : 2;
  const value = (row) =>
    el(
      row.good ? "span.value" : "span.value.poor",
      { title: when(row.time) + (row.good ? "" : `, ${t("poor")}`) },
      signed(row.value, digits),
    );
  const name = ([series]) =>
    alert.pair
      ? link({ ...viewOfPair(alert.volcano, alert.band, series), from: alert.id }, pairName(series))
      : series;
  const columns = [
    [alert.pair ? t("Pair") : t("Station"), name],
    [t("Baseline"), ([, rows]) => signed(rows[0].baseline, digits)],
    [t("Limit"), ([, rows]) => rows[0].limit.toFixed(digits)],
    [t("Values, the newest last"), ([, rows]) => el("span.values", rows.map(value))],
  ];
  return table(columns, [...groupBy(alert.evidence, (row) => row.series)]);
}

export async function alertView({ view, get }) {
  const alert = await get(`alerts/${encodeURIComponent(view.alert)}`);
  const events = [
    [t("Time"), (event) => when(event.time)],
    [t("Event"), (event) => word(event.kind)],
    [t("By"), (event) => event.by],
    [t("Note"), (event) => (event.by ? translated(event.text_said) : sentence(event.text_said))],
  ];
  const messages = [
    [t("Target"), (one) => one.target],
    [t("State"), (one) => word(one.state)],
    [t("Tries"), (one) => one.attempts],
    [t("Error"), (one) => one.error],
  ];
  const series = link({ view: "volcano", volcano: alert.volcano, band: alert.band }, alert.volcano);
  return [
    el(
      `section.card.volcano.${alert.closed ? "ended" : alert.severity}`,
      el(
        "div.page-head",
        el("h1", series, ` · ${[word(alert.kind), alert.band].filter(Boolean).join(" · ")}`),
        badge(alert.severity),
        tag(alert.status),
        alert.silenced && tag("silenced"),
      ),
      el("p.lead", alertText(alert)),
      el(
        "p.note",
        t("Alert {id}, opened {time} UTC.", { id: alert.id, time: when(alert.opened) }),
        alert.backfill && ` ${t("It was found in past data, and nobody was notified.")}`,
      ),
      el(
        "div.tools.start",
        evidenceLink(alert),
        alert.status === "open" && acknowledgeButton(alert),
        !alert.closed && [silenceButton([alert.volcano], alert), resolveButton(alert)],
      ),
    ),
    el(
      "div.halves",
      alert.evidence.length > 0 && card(t("The values that raised it"), evidenceTable(alert)),
      el(
        "div",
        card(t("History"), table(events, alert.events)),
        card(t("Messages"), alert.messages.length ? table(messages, alert.messages) : empty(t("None was sent."))),
      ),
    ),
  ];
}
