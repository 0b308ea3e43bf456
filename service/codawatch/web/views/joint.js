// The joint model: its fits, its corridors, and marginals at two depths.

import { change, choice } from "../address.js";
import { volcanoPath } from "../api.js";
import { box, chart, colour, extent, fill, key, lineColour, stroke } from "../charts/chart.js";
import { curve, depthChart, figure, marks, nearestPeriod, periodAxis } from "../charts/curves.js";
import { card, el, empty, groupBy, table } from "../dom.js";
import { csvButton, fileButton, pngButton } from "../downloads.js";
import { when } from "../format.js";
import { t, word } from "../language.js";
import { requestButton, tag, versionMenu } from "./parts.js";

const HEIGHT = 230;
const names = () => ({ vs_km_s: "Vs (km/s)", vp_vs: "Vp/Vs", density_g_cm3: t("Density (g/cm³)") });
const fitKeys = (misfit) =>
  misfit != null && key("▬", colour("positive"), t("final model, misfit {misfit}", { misfit: misfit.toFixed(2) }));

function receiverChart(all, fits, misfit, status) {
  const rows = all.filter((row) => row.time_s >= -2 && row.time_s <= Math.max(fits.at(-1)?.at_s ?? 30, 10));
  if (!rows.length) return empty(t("Receiver function"), ": ", tag(status));
  const paint = (pen, x, y) => {
    const edge = (side) => rows.map((row) => [x(row.time_s), y(row.amplitude + side * (row.error ?? 0))]);
    fill(pen, [...edge(1), ...edge(-1).reverse()], colour("muted"), 0.4);
    stroke(pen, edge(0), colour("ink"), 1);
    stroke(
      pen,
      fits.map((row) => [x(row.at_s), y(row.predicted)]),
      colour("positive"),
    );
  };
  return chart({
    title: t("Receiver function"),
    legend: fitKeys(misfit),
    height: HEIGHT,
    x: { range: [rows[0].time_s, rows.at(-1).time_s], name: t("Time (s)") },
    y: {
      range: extent(
        rows.map((row) => row.amplitude),
        0.1,
      ),
      size: 44,
    },
    paint,
  });
}

function periodChart(title, rows, kind, fits, misfit) {
  const [value, error] = kind === "hv" ? ["hv", "hv_error"] : ["phase_km_s", "phase_error_km_s"];
  if (!rows.some((row) => row[value])) return empty(title, ": ", tag(rows.at(-1)[`${kind}_status`]));
  const shown = rows.filter((row) => row[`${kind}_status`] && (row[value] || row.phase_from !== "noise"));
  const paint = (pen, x, y) => {
    curve(
      pen,
      x,
      y,
      fits.map((row) => [row.at_s, row.predicted]),
      colour("positive"),
    );
    marks(
      pen,
      x,
      y,
      shown.map((row) => [row.period_s, row[value], row[error]]),
      colour("ink"),
    );
  };
  const readout = (at) => {
    const row = nearestPeriod(shown, at);
    return `${row.period_s} s: ${row[value] ? `${figure(row[value])} ± ${figure(row[error], 2)}` : word(row[`${kind}_status`])}`;
  };
  const y = {
    range: extent(
      shown.map((row) => row[value]),
      0.2,
    ),
    size: 44,
  };
  return chart({
    title,
    legend: fitKeys(misfit),
    height: HEIGHT,
    x: periodAxis(
      shown.map((row) => row.period_s),
      t("Period (s)"),
    ),
    y,
    paint,
    readout,
  });
}

function corridorChart(name, rows, deepest, depths) {
  const along = (field) => rows.map((row) => [row[field], row.depth_km]);
  const band = (level) => ({
    points: [...along(`low_${level}`), ...along(`high_${level}`).reverse()],
    tint: colour("muted"),
  });
  const range = extent(
    rows.filter((row) => row.depth_km <= deepest).flatMap((row) => [row.low_95, row.high_95]),
    0.2,
  );
  const lines = [
    band(95),
    band(68),
    ...depths.map((depth, number) => ({
      points: range.map((value) => [value, depth]),
      style: [lineColour(number), 1, [3, 3]],
    })),
    { points: along("final"), style: [colour("ink"), 2] },
  ];
  const readout = (_, depth) => {
    const row = rows.findLast((one) => one.depth_km <= depth) ?? rows[0];
    return `${row.depth_km} km: ${figure(row.final)} (${figure(row.low_95)}–${figure(row.high_95)})`;
  };
  return depthChart({
    title: name,
    lines,
    deepest,
    range,
    height: 380,
    readout,
    pick: (_, depth) => change({ at: depth.toFixed(1) }),
  });
}

function marginalChart(name, rows) {
  const groups = [...groupBy(rows, (row) => row.depth_km)];
  const paint = (pen, x, y) =>
    groups.forEach(([, own], number) => {
      const tallest = Math.max(...own.map((row) => row.share));
      for (const { value, width, share } of own)
        fill(pen, box(x(value - width / 2), x(value + width / 2), y(0), y(share / tallest)), lineColour(number), 0.6);
    });
  return chart({
    title: name,
    legend: groups.map(([depth], number) => key("■", lineColour(number), `${depth} km`)),
    height: 150,
    x: {
      range: extent(
        rows.map((row) => row.value),
        0.2,
      ),
    },
    y: { range: [0, 1.05], ticks: [], grid: false, size: 44 },
    paint,
  });
}

function recordsCard(records, download) {
  const counts = [...groupBy(records, (row) => `${row.wave} ${row.status}`).values()].sort(
    (a, b) => a[0].wave.localeCompare(b[0].wave) || b.length - a.length,
  );
  const columns = [
    [t("Kind"), ([row]) => (row.wave === "receiver" ? t("Receiver function") : t("Rayleigh wave"))],
    [t("Verdict"), ([row]) => tag(row.status)],
    [t("Records"), (own) => own.length],
    [t("Reason"), ([row]) => row.reason],
  ];
  return card(
    [t("Records"), download],
    counts.length ? table(columns, counts) : empty(t("No earthquake is listed yet.")),
  );
}

export async function jointCards(view, volcano, get, switcher) {
  const path = (rest) => volcanoPath(volcano.name, `joint${rest}`);
  const summary = await get(path(""), { version: view.version });
  if (!summary.observables) {
    const hint = [
      t("To fit receiver functions, H/V and dispersion together, add this to the volcano's settings:"),
      " ",
      el("code", "[volcano.joint]"),
    ];
    return [
      el("div.controls", switcher),
      card(t("Joint model"), empty(summary.status === "not_set" ? hint : tag(summary.status))),
    ];
  }
  const [model, title] = [summary.inversion?.summary, `${volcano.name}, ${t("Joint model")}`];
  const query = { version: (summary.inversion ?? summary.observables).version };
  const [versions, receiver, rayleigh, records, fits, corridors, marginals] = await Promise.all([
    get(volcanoPath(volcano.name, "structure/versions")),
    ...["/receiver", "/rayleigh", "/records"].map((rest) => get(path(rest), query)),
    ...["/fits", "/corridors", "/marginals"].map((rest) =>
      model ? get(path(rest), { ...query, depth_km: view.at }) : [],
    ),
  ]);
  const ofKind = (kind) => [fits.filter((row) => row.kind === kind), model?.misfits[kind]];
  const controls = el(
    "div.controls",
    switcher,
    versionMenu(versions, "joint", view),
    requestButton(volcano, "joint", t("Invert now")),
    summary.progress_percent != null &&
      el("span.note", t("Sampling: {percent} % done", { percent: summary.progress_percent })),
  );
  const data = card(
    [t("Data"), csvButton(`${title} receiver`, path("/receiver"), query), pngButton(title)],
    el(
      "div.thirds",
      receiverChart(receiver, ...ofKind("receiver"), summary.observables.summary.receiver_status),
      periodChart(t("Phase velocity (km/s)"), rayleigh, "phase", ...ofKind("phase")),
      periodChart("H/V", rayleigh, "hv", ...ofKind("hv")),
    ),
  );
  const listing = recordsCard(records, csvButton(`${title} records`, path("/records"), query));
  if (!model) return [controls, data, card(t("Joint model"), empty(tag(summary.status), " ", summary.reason)), listing];
  const spans = [0.1, 0.4, 1].map((share) => share * corridors.at(-1).depth_km);
  const deepest = spans.find((depth) => figure(depth) === view.depth) ?? spans[1];
  const each = (rows, draw) =>
    el(
      "div.thirds",
      Object.entries(names()).map(([name, label]) =>
        draw(
          label,
          rows.filter((row) => row.property === name),
        ),
      ),
    );
  const depths = [...new Set(marginals.map((row) => row.depth_km))];
  const figures = {
    r_hat: model.r_hat.toFixed(2),
    samples: Math.round(model.samples),
    date: when(summary.inversion.made_at),
  };
  return [
    controls,
    summary.status !== "ok" && el("p.trust.stale", tag(summary.status), " ", summary.reason),
    data,
    card(
      [
        t("Depth below the stations (km)"),
        choice(
          t("Depth (km)"),
          spans.map((depth) => [figure(depth), `${figure(depth)} km`]),
          figure(deepest),
          (value) => ({ depth: value }),
        ),
        csvButton(`${title} corridors`, path("/corridors"), query),
        fileButton("TXT", `${title}.txt`, volcanoPath(volcano.name, "structure/model.txt"), query),
        pngButton(`${title}, ${summary.status}`),
      ],
      el(
        "div.legend",
        key("▬", colour("ink"), t("final model")),
        key("■", colour("muted"), t("68 and 95 % of the posterior")),
      ),
      each(corridors, (label, rows) => corridorChart(label, rows, deepest, depths)),
      each(marginals, marginalChart),
      el(
        "p.note",
        t(
          "Made on {date}. At worst, R-hat is {r_hat}, with {samples} independent samples. Click a profile for the marginals at that depth.",
          figures,
        ),
        model.at_bounds.length > 0 && ` ${t("The data presses against the bounds of:")} ${model.at_bounds.join(", ")}.`,
      ),
    ),
    listing,
  ];
}
