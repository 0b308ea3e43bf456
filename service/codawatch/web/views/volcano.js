import { choice, go, link, menu } from "../address.js";
import { now, volcanoPath } from "../api.js";
import { box, chart, colour, fill, key, lineColour, stamp, stroke, timeAxis } from "../charts/chart.js";
import { stationMap } from "../charts/map.js";
import { pointsOf, qualityKeys, seriesChart } from "../charts/series.js";
import { card, el, empty, groupBy } from "../dom.js";
import { csvButton, pngButton } from "../downloads.js";
import { DAY_S, hertz, pairName, percent, seconds, stationPairOf, stationsOf } from "../format.js";
import { t, word } from "../language.js";
import { periodControls, periodOf } from "../period.js";
import { alertList, alertText, chosenBand, viewOfPair, volcanoHead } from "./parts.js";
import { sensitivityCard } from "./sensitivity.js";

const [MOST_PAIRS, MOST_TYPES] = [28, 8];
const BOLD = { width: 2.4, bandAlpha: 0.2 };
const FAINT = { width: 0.8, bandAlpha: 0 };
export const showDvv = (row) => `${percent(row.dvv_percent)} ± ${row.error_percent?.toFixed(3) ?? "?"}`;

function rsamChart(rows, shared) {
  const logs = rows.map((row) => ({ ...row, log: row.rsam > 0 ? Math.log10(row.rsam) : null }));
  const [scale, unit] = rows[0].unit === "m/s" ? [1e9, "nm/s"] : [1, t("counts")];
  const label = (log) => Number((10 ** log * scale).toPrecision(2)).toLocaleString("en", { notation: "compact" });
  const lines = [{ points: pointsOf(logs, "log", shared.stepS), tint: colour("ink"), width: 1.3 }];
  return seriesChart({
    ...shared,
    title: t("RSAM ({unit}), median of the channels", { unit }),
    lines,
    height: 80,
    least: 0.7,
    y: { label },
    show: (row) => `${Number((row.rsam * scale).toPrecision(3))} ${unit}`,
  });
}

function coverageChart(amplitudes, means, pairs, shared) {
  const paired = means.map(({ time, pairs: used }) => ({ time, coverage: used / pairs }));
  const lines = [
    { name: t("data"), points: pointsOf(amplitudes, "coverage", shared.stepS), tint: lineColour(2) },
    { name: t("pairs in the mean"), points: pointsOf(paired, "coverage", shared.stepS), tint: colour("ink") },
  ].filter((line) => line.points.length);
  const y = { range: [0, 1.08], ticks: [0, 0.5, 1], label: (share) => `${100 * share}` };
  return seriesChart({
    ...shared,
    title: t("Coverage (%)"),
    legend: lines.map((line) => key("▬", line.tint, line.name)),
    lines,
    height: 70,
    y,
    show: (row) => `${Math.round(100 * row.coverage)} %`,
  });
}

function alertChart(alerts, period, bare) {
  const kinds = [...new Set(alerts.map((alert) => alert.kind))].sort();
  const endOf = (alert) => (alert.closed ? seconds(alert.closed) : now());
  const slack = (period.end - period.start) / 200;
  const at = (time, level) =>
    alerts.find(
      (alert) =>
        kinds[Math.round(level)] === alert.kind &&
        seconds(alert.opened) - slack <= time &&
        time <= endOf(alert) + slack,
    );
  const paint = (pen, x, y) => {
    for (const alert of alerts) {
      const [left, lane] = [x(seconds(alert.opened)), kinds.indexOf(alert.kind)];
      fill(
        pen,
        box(left, Math.max(x(endOf(alert)), left + 3), y(lane - 0.42), y(lane + 0.42)),
        colour(alert.severity),
        0.35,
      );
      fill(pen, box(left, left + 3, y(lane - 0.42), y(lane + 0.42)), colour(alert.severity));
    }
    pen.fillStyle = colour("ink");
    (kinds.length ? kinds.map(word) : [t("None in this period")]).forEach((text, lane) =>
      pen.fillText(text, x(period.start) + 6, y(lane)),
    );
  };
  const lanes = Math.max(kinds.length, 1);
  return chart({
    title: t("Alerts"),
    height: 16 + 20 * lanes + (bare ? 0 : 22),
    x: timeAxis(period, bare),
    y: { range: [-0.5, lanes - 0.5], bare: true, grid: false, ticks: [] },
    paint,
    readout: (time, level) => at(time, level) && alertText(at(time, level)),
    pick: (time, level) => at(time, level) && go({ alert: at(time, level).id }),
  });
}

function earthquakeChart(rows, period, stepS) {
  const types = [...groupBy(rows, (row) => row.type)]
    .sort((a, b) => b[1].at(-1).cumulative - a[1].at(-1).cumulative)
    .slice(0, MOST_TYPES)
    .sort();
  const most = Math.max(...types.map(([, own]) => own.at(-1).cumulative));
  const paint = (pen, x, y) =>
    types.forEach(([, own], number) => {
      const rises = own.flatMap((row) => [
        [seconds(row.time), row.cumulative - row.count],
        [seconds(row.time) + stepS, row.cumulative],
      ]);
      const points = [
        [period.start, 0],
        ...rises,
        [Math.min(period.end, Math.max(now(), rises.at(-1)[0])), own.at(-1).cumulative],
      ];
      stroke(
        pen,
        points.map(([time, count]) => [x(time), y(count)]),
        lineColour(number + 1),
        2,
        number % 2 ? [6, 3] : [],
      );
    });
  const readout = (time) =>
    stamp(time - (time % stepS)) +
    types
      .map(([type, own]) => ` ${type} ${own.findLast((row) => seconds(row.time) <= time)?.cumulative ?? 0}`)
      .join(" ·");
  const legend = types.map(([type, own], number) =>
    key(number % 2 ? "╍" : "▬", lineColour(number + 1), `${type} (${own.at(-1).cumulative})`),
  );
  return chart({
    title: t("Earthquakes, cumulative"),
    legend,
    height: 140,
    x: { ...timeAxis(period), step: stepS },
    y: { range: [0, 1.08 * most || 1] },
    paint,
    readout,
  });
}

export async function volcanoView({ view, state, volcano, get }) {
  const [head, band] = [volcanoHead(state, "volcano"), chosenBand(volcano, view)];
  if (!band?.pairs.length)
    return [
      head,
      card(
        t("Series"),
        empty(band ? t("This band has no results yet. They come with the next run.") : t("No dv/v is measured here.")),
      ),
    ];
  const stepS = band.interval_s;
  const period = periodOf(view, volcano, stepS);
  const stations = [...new Set(band.pairs.flatMap(stationsOf))].sort();
  const by = ["stations", "pairs"].includes(view.by) ? view.by : "network";
  const { combined: isCombined, pairs: pairCount } = state.bands.find((own) => own.name === band.name);
  // One station pair may be opened, to show its components.
  const opened = by === "pairs" && band.pairs.map(stationPairOf).includes(view.pair) ? view.pair : null;
  const needsStation = by === "pairs" && !opened && pairCount > MOST_PAIRS;
  const station =
    by === "network" || opened
      ? null
      : stations.includes(view.station)
        ? view.station
        : needsStation
          ? stations[0]
          : null;
  const path = (rest) => volcanoPath(volcano.name, rest);
  const query = { band: band.name, ...period.query, points: 1000 };
  const route = { network: "network", stations: "stations", pairs: isCombined ? "combined" : "dvv" }[by];
  const isShort = period.end - period.start <= 15 * DAY_S;
  const [means, rows, components, amplitudes, alerts, earthquakes, latest, depths, kernels] = await Promise.all([
    get(path("network"), query),
    by !== "network" && get(path(route), { ...query, station, pair: opened, points: 500 }),
    opened && isCombined ? get(path("dvv"), { ...query, pair: opened, points: 500 }) : [],
    get(path("rsam"), { ...query, combine: true, channel: station && `${station}.*.*` }),
    get("alerts", { volcano: volcano.name, ...period.query }),
    get(path("earthquakes"), { ...period.query, per: isShort ? "hour" : "day" }),
    get(path("latest"), { band: band.name, end: period.query.end, combine: isCombined }),
    get(path("structure/sensitivity")),
    get(path("structure/kernels")),
  ]);

  const pairView = (pair) => ({
    ...viewOfPair(volcano.name, band.name, pair),
    span: view.span,
    start: view.start,
    end: view.end,
  });
  const groups = [...groupBy(rows || means, (row) => row.pair ?? row.station)].sort(([a], [b]) =>
    String(a).localeCompare(b),
  );
  const isCombination = (name) => opened && name === opened;
  const componentGroups = isCombination(groups[0]?.[0]) ? [...groupBy(components, (row) => row.pair)] : [];
  const drawn = [...componentGroups, ...groups].map(([name, own], number) => {
    if (isCombination(name))
      return { own, name: t("{name}, combined", { name: pairName(name) }), tint: colour("ink"), ...BOLD };
    const target = by === "pairs" ? pairView(name) : { ...view, by: "pairs", station: name };
    const faint = componentGroups.length > 0 && FAINT;
    const label = by === "pairs" ? pairName(name, { amongComponents: Boolean(opened) }) : name;
    return { own, name: label, tint: lineColour(number), target, ...faint };
  });
  const linesOf = (field, errorField) =>
    drawn.map((line) => ({ ...line, points: pointsOf(line.own, field, stepS, errorField) }));
  const keys = drawn.map(({ name, tint, target }) =>
    target ? link(target, key("▬", tint, name)) : key("▬", tint, name),
  );
  const shown = alerts.filter((alert) => !alert.band || alert.band === band.name || alert.kind === "clock");
  const shared = { period, stepS, bare: true };
  const title = `${volcano.name}, ${band.name}, ${hertz(band)}`;
  const controls = el(
    "div.controls",
    volcano.bands.length > 1 &&
      menu(
        t("Band"),
        volcano.bands.map((one) => [one.name, `${one.name}, ${hertz(one)}`]),
        band.name,
        (name) => ({ band: name, pair: null }),
      ),
    choice(
      t("Series"),
      [
        ["network", t("Network")],
        ["stations", t("Stations")],
        ["pairs", t("Pairs")],
      ],
      by,
      (value) => ({ by: value, station: null, pair: null }),
    ),
    opened && link({ ...view, pair: null, from: null }, t("All pairs")),
    by !== "network" &&
      !opened &&
      menu(
        t("Station"),
        [...(needsStation ? [] : [["", t("All")]]), ...stations.map((name) => [name, name])],
        station ?? "",
        (name) => ({ station: name }),
      ),
    periodControls(period),
  );
  const charts = card(
    [
      `${band.name}, ${hertz(band)}`,
      csvButton(`${volcano.name} ${band.name} ${by}`, path(route), { ...query, station, pair: opened }),
      pngButton(title),
    ],
    seriesChart({
      ...shared,
      bare: false,
      title: "dv/v (%)",
      legend: [by !== "network" && keys, qualityKeys(drawn.flatMap((line) => line.own))],
      lines: linesOf("dvv_percent", "error_percent"),
      height: 290,
      least: 0.3,
      show: showDvv,
    }),
    seriesChart({
      ...shared,
      title: t("Correlation with the reference (cc)"),
      lines: linesOf("cc"),
      height: 90,
      least: 0.2,
      show: (row) => row.cc.toFixed(3),
    }),
    amplitudes.length > 0 && rsamChart(amplitudes, shared),
    coverageChart(amplitudes, means, pairCount, shared),
    alertChart(shown, period, earthquakes.length > 0),
    earthquakes.length
      ? earthquakeChart(earthquakes, period, isShort ? 3600 : DAY_S)
      : el(
          "p.note",
          t("No local earthquakes are listed in this period. To add a catalogue: codawatch import earthquakes FILE"),
        ),
  );
  const map = card(
    t("Pairs at the end of the period"),
    stationMap(volcano.sites, latest, stepS, Math.min(period.end, now()), pairView),
  );
  return [
    head,
    controls,
    el(
      "div.split",
      charts,
      el(
        "div",
        state.alerts.length > 0 && card(t("Open alerts"), alertList(state.alerts)),
        map,
        sensitivityCard(volcano, band, depths, kernels),
      ),
    ),
  ];
}
