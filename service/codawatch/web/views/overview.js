import { href, link } from "../address.js";
import { now } from "../api.js";
import { colour } from "../charts/chart.js";
import { pointsOf, seriesChart } from "../charts/series.js";
import { el } from "../dom.js";
import { DAY_S, hertz, percent, seconds } from "../format.js";
import { t, word } from "../language.js";
import { alertList, badge, dataAge, trust } from "./parts.js";

const ORDER = ["critical", "warning", "advisory", "stale", "unsure", "quiet", "ended"];

function bandTile(state, band, height) {
  const { latest, recent, interval_s: stepS } = band;
  const present = state.ended ? seconds(state.ended) + DAY_S : Math.ceil(now() / stepS) * stepS;
  const start = Math.min(recent.length ? seconds(recent[0].time) : present, present - 10 * stepS);
  // A silence shows as a gap, but must not squeeze the values out.
  const heldS = Math.max(latest ? seconds(latest.time) - start : Infinity, 10 * stepS);
  const period = { start, end: Math.min(present, start + 2 * heldS) };
  const line = {
    points: pointsOf(recent, "dvv_percent", stepS, "error_percent"),
    tint: colour(state.stale ? "muted" : "line-0"),
  };
  const facts = latest && [
    band.change_percent != null && t("{change} in 7 days", { change: percent(band.change_percent) }),
    `cc ${latest.cc.toFixed(2)}`,
    t("{used} of {all} pairs", { used: latest.pairs, all: band.pairs }),
    latest.status !== "ok" && word(latest.status),
    latest.provisional && t("provisional"),
  ];
  const figure = seriesChart({
    title: `dv/v (%), ${band.name}`,
    lines: [line],
    period,
    stepS,
    height,
    least: 0.4,
    show: (row) => percent(row.dvv_percent),
    y: { size: 44 },
  });
  return el(
    "div.tile",
    el(
      "a.tile-head",
      { href: href({ view: "volcano", volcano: state.name, band: band.name }) },
      el("span", el("b", band.name), " ", el("span.note", hertz(band))),
      el(state.stale ? "strong.old" : "strong", percent(latest?.dvv_percent)),
    ),
    el("p.note", facts?.filter(Boolean).join(" · ") ?? t("There is no dv/v value yet.")),
    figure,
  );
}

export async function overview({ states }) {
  const cards = states
    .toSorted((a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state))
    .map((state) =>
      el(
        `section.card.volcano.${state.state}`,
        el(
          "div.page-head",
          el("h2", link({ view: state.bands.length ? "volcano" : "images", volcano: state.name }, state.name)),
          badge(state.state),
          dataAge(state),
        ),
        trust(state),
        el(
          "div.tiles",
          state.bands.map((band) => bandTile(state, band, states.length > 1 ? 130 : 240)),
        ),
        alertList(state.alerts),
      ),
    );
  return [el("h1.unseen", t("Overview")), el("div.volcanoes", cards)];
}
