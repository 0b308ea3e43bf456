// Moment tensors: the events, and one of them in full.

import { link } from "../address.js";
import { send, volcanoPath } from "../api.js";
import { colour, key } from "../charts/chart.js";
import { depthChart } from "../charts/curves.js";
import { beachball, fitTraces, lune, stationCode } from "../charts/source.js";
import { ask, field, writeButton } from "../dialogs.js";
import { card, el, empty, groupBy, table, toast } from "../dom.js";
import { csvButton, fileButton } from "../downloads.js";
import { when } from "../format.js";
import { capitalised, freeText, sentence, t, word } from "../language.js";
import { tag, volcanoHead } from "./parts.js";

const LISTED = 200;
const plane = ({ strike, dip, rake }) => [strike, dip, rake].map(Math.round).join(" / ");
const ranged = (value, range, digits) =>
  `${value.toFixed(digits)} (${range.map((end) => end.toFixed(digits)).join(" … ")})`;
const signed = (value, digits) => (value < 0 ? "−" : "+") + Math.abs(value).toFixed(digits);
const typeOf = (row) => row.source_type && word(row.source_type) + (row.is_type_resolved === false ? " ?" : "");
const figureOf = (title, legend, picture) => el("figure", el("figcaption", el("b", title), legend), picture);

function solveButton(path) {
  const input = (name, label, more) => field(label, el("input", { name, ...more }));
  const numbers = [
    ["latitude", t("Latitude")],
    ["longitude", t("Longitude")],
    ["depth_km", t("Depth (km)")],
    ["magnitude", t("Magnitude")],
  ];
  const fields = () => [
    el("p.note", t("Give its id in the catalogue, or its time and place.")),
    input("event", t("Event")),
    input("time", t("Time (UTC)"), { placeholder: "2026-05-16T06:34:54.5" }),
    numbers.map(([name, label]) => input(name, label, { type: "number", step: "any" })),
  ];
  const submit = async (given) => {
    const filled = Object.entries(given).filter(([, value]) => value.trim());
    const isText = (name) => ["event", "time"].includes(name);
    await send(
      "POST",
      path,
      Object.fromEntries(filled.map(([name, value]) => [name, isText(name) ? value.trim() : Number(value)])),
    );
    toast(t("Saved"));
  };
  return writeButton(t("Solve an event"), "solve", () =>
    ask(t("Solve an event"), fields(), t("Solve an event"), submit),
  );
}

function eventTable(rows, view, chosen) {
  const name = (row) =>
    link({ ...view, event: row.event }, row.event === chosen ? el("b", when(row.time)) : when(row.time));
  const columns = [
    [t("Time (UTC)"), (row) => [row.mw != null && beachball(row), " ", name(row)]],
    [t("Event"), (row) => row.event],
    ["Mw", (row) => row.mw?.toFixed(1)],
    [t("Source type"), typeOf],
    [t("Variance reduction"), (row) => row.mw && `${Math.round(row.variance_reduction_percent)} %`],
    [t("Verdict"), (row) => tag(row.status)],
  ];
  return el("div.scroll.short", table(columns, rows.slice(-LISTED).reverse()));
}

function depthCurve({ depths, depth_km }) {
  if (depths.length < 2) return empty(t("Only one depth was tried."));
  const points = depths.map((row) => [row.variance_reduction_percent, row.depth_km]);
  const readout = (_, depth) => {
    const row = depths.reduce((a, b) => (Math.abs(b.depth_km - depth) < Math.abs(a.depth_km - depth) ? b : a));
    return `${row.depth_km} km: ${row.variance_reduction_percent} %, Mw ${row.mw.toFixed(2)}, ${plane(row)}`;
  };
  return depthChart({
    title: t("Depth below the stations (km)"),
    lines: [
      { points, style: [colour("negative"), 2] },
      { points: [-1, 101].map((value) => [value, depth_km]), style: [colour("positive"), 1, [3, 3]] },
    ],
    range: [
      Math.max(Math.min(...points.map(([value]) => value)) - 5, 0),
      Math.min(Math.max(...points.map(([value]) => value)) + 5, 100),
    ],
    deepest: 1.1 * depths.at(-1).depth_km,
    height: 320,
    name: `${t("Variance reduction")} (%)`,
    readout,
  });
}

function solutionCard(one, tools) {
  const title = [`${one.event}, ${when(one.time)}`, tools];
  const doubts = [one.status !== "ok" && [tag(one.status), " "], sentence(one.reason_said ?? freeText(one.reason))];
  if (one.mw == null) return card(title[0], empty(doubts));
  const facts = [
    ["Mw", (row) => ranged(row.mw, row.mw_range, 2)],
    [t("Depth (km)"), (row) => ranged(row.depth_km, row.depth_km_range, 1)],
    [t("Planes"), (row) => row.planes.map((own) => el("div", plane(own)))],
    [
      "ISO / CLVD / DC",
      (row) => `${[row.iso_percent, row.clvd_percent, row.dc_percent].map(Math.round).join(" / ")} %`,
    ],
    ["γ", (row) => ranged(row.gamma, row.gamma_range, 0)],
    ["δ", (row) => ranged(row.delta, row.delta_range, 0)],
    [
      t("Variance reduction"),
      (row) =>
        el("span", { title: row.variance_reduction_definition }, `${Math.round(row.variance_reduction_percent)} %`),
    ],
    [t("Model"), (row) => `${row.model}, ${row.frequency_hz.join("–")} Hz`],
  ];
  const type =
    one.is_type_resolved === false
      ? t("Not resolved; nearest to {type}", { type: word(one.source_type) })
      : word(one.source_type);
  return card(
    title,
    el("p.lead", `Mw ${one.mw.toFixed(1)} · ${capitalised(type)}`),
    one.reason && el("p.trust", doubts),
    table(facts, [one]),
    el(
      "div.thirds",
      figureOf(t("Beachball"), key("■", colour("negative"), t("compression")), beachball(one.tensor, one.stations)),
      figureOf(t("Source type"), key("○", colour("ink"), t("fits about as well")), lune(one)),
      depthCurve(one),
    ),
  );
}

function fitsCard(one, download) {
  const kindOf = (window) => (window.wave === "body" ? `P ${window.component}` : window.component);
  const byStation = groupBy(one.windows, (window) => window.station);
  const cell = (kind) => (station) => {
    const window = byStation.get(station.station).find((own) => kindOf(own) === kind);
    const numbers = window && [
      `${signed(window.shift_s, 2)} s`,
      window.correlation.toFixed(2),
      signed(window.log_amplitude_ratio, 1),
    ];
    return window && [fitTraces(window), el("span.note", numbers.join(" · "))];
  };
  const columns = [
    [
      t("Station"),
      (own) => [
        el("b", stationCode(own.station)),
        el("div.note", `${own.distance_km.toFixed(0)} km, ${own.azimuth.toFixed(0)}°`),
      ],
    ],
    ...["P Z", "P R", "Z", "R", "T"]
      .filter((kind) => one.windows.some((own) => kindOf(own) === kind))
      .map((kind) => [kind, cell(kind)]),
  ];
  return card(
    [t("Waveform fits"), download],
    el(
      "div.legend.controls",
      key("▬", colour("ink"), t("recorded")),
      key("▬", colour("positive"), t("synthetic")),
      t("shift · correlation · ln amplitude ratio"),
    ),
    el(
      "div.fits",
      table(
        columns,
        one.stations.filter((own) => byStation.has(own.station)),
      ),
    ),
  );
}

const leftOutCard = (rows) =>
  card(
    t("Left out"),
    table(
      [
        [t("Station"), (row) => `${row.station} ${row.component}`],
        [t("Verdict"), (row) => tag(row.status)],
        [t("Reason"), (row) => row.reason],
      ],
      rows,
    ),
  );

export async function tensorsView({ view, state, volcano, get }) {
  const [head, path] = [volcanoHead(state, "tensors"), (rest) => volcanoPath(volcano.name, `tensors/${rest}`)];
  const rows = await get(path("solutions"));
  const tools = [solveButton(path("requests")), csvButton(`${volcano.name} tensors`, path("solutions"), {})];
  if (!rows.length) {
    const hint = [
      t("No event is near and large enough, or the settings have no"),
      " ",
      el("code", "[volcano.tensors]"),
    ];
    return [head, card([t("Moment tensors"), tools[0]], empty(hint))];
  }
  const one = await get(path("solution"), { event: view.event });
  const query = { event: one.event };
  return [
    head,
    card([t("Moment tensors"), tools], eventTable(rows, view, one.event)),
    solutionCard(one, [
      fileButton("QuakeML", `${one.event}.xml`, path("quakeml"), query),
      fileButton("PNG", `${one.event}.png`, path("figure.png"), query),
    ]),
    one.windows.length > 0 && fitsCard(one, csvButton(`${one.event} windows`, path("windows"), query)),
    one.left_out.length > 0 && leftOutCard(one.left_out),
  ];
}
