// The charts of the Structure view that show what was measured.

import { change } from "../address.js";
import { chart, colour, extent, key, lineColour, stroke } from "../charts/chart.js";
import { curve, figure, marks, nearestPeriod, periodAxis } from "../charts/curves.js";
import { pairMap } from "../charts/map.js";
import { diverging } from "../charts/matrix.js";
import { el, groupBy } from "../dom.js";
import { pairName } from "../format.js";
import { t, word } from "../language.js";

export const ARRAY = "array";
const [KINDS, HEIGHT] = [["group", "phase"], 360];
const tintOf = (kind) => colour(kind === "group" ? "ink" : "positive");
const pointsOf = (rows, kind) => rows.map((row) => [row.period_s, row[`${kind}_km_s`], row[`${kind}_error_km_s`]]);
const kindKeys = () => [key("●", tintOf("group"), t("group")), key("■", tintOf("phase"), t("phase"))];
const speeds = (rows) => rows.flatMap((row) => [row.group_km_s, row.phase_km_s]).filter(Boolean);

function paintPicks(pen, x, y, rows) {
  for (const kind of KINDS) marks(pen, x, y, pointsOf(rows, kind), tintOf(kind), kind === "phase");
}

function readPick(rows, at) {
  const row = nearestPeriod(rows, at);
  const found =
    row.group_km_s && `${t("group")} ${figure(row.group_km_s)}, ${t("phase")} ${figure(row.phase_km_s)} km/s`;
  return `${row.period_s} s: ${found || word(row.status)}`;
}

export function sectionChart(section, chosen) {
  const { lag_s: lags, distance_km: distances, pairs } = section;
  const swing = Math.max(distances.at(-1) - distances[0], 0.3 * distances.at(-1)) / Math.max(pairs.length, 8);
  const nearest = (km) =>
    distances.reduce((best, one, n) => (Math.abs(one - km) < Math.abs(distances[best] - km) ? n : best), 0);
  const paint = (pen, x, y) =>
    section.amplitude.forEach((trace, n) =>
      stroke(
        pen,
        trace.map((value, at) => [x(lags[at]), y(distances[n] + swing * value)]),
        ...(pairs[n] === chosen ? [colour("positive"), 1.6] : [colour("ink"), 0.7]),
      ),
    );
  return chart({
    title: t("Distance (km)"),
    height: HEIGHT,
    x: { range: [lags[0], lags.at(-1)], name: t("Lag (s)") },
    y: { range: [distances[0] - 1.2 * swing, distances.at(-1) + 1.2 * swing], size: 44 },
    paint,
    readout: (_, km) => `${pairName(pairs[nearest(km)])} ${figure(distances[nearest(km)])} km`,
    pick: (_, km) => change({ pair: pairs[nearest(km)] }),
  });
}

export function pictureChart(picture, rows) {
  const [tint, depth] = [diverging("card"), picture.group_km_s.length];
  const pixels = new ImageData(picture.period_s.length, depth);
  picture.amplitude.forEach((column, left) =>
    column.forEach((value, at) =>
      pixels.data.set([...tint(-0.85 * value), 255], 4 * ((depth - 1 - at) * pixels.width + left)),
    ),
  );
  const image = el("canvas", { width: pixels.width, height: depth });
  image.getContext("2d").putImageData(pixels, 0, 0);
  const [across, up] = [
    periodAxis(picture.period_s, t("Period (s)"), 0),
    [picture.group_km_s[0], picture.group_km_s.at(-1)],
  ];
  const paint = (pen, x, y) => {
    const [left, top] = [x(across.range[0]), y(up[1])];
    pen.drawImage(image, left, top, x(across.range[1]) - left, y(up[0]) - top);
    paintPicks(pen, x, y, rows);
  };
  return chart({
    title: t("Velocity (km/s)"),
    legend: [kindKeys(), key("■", colour("negative"), t("amplitude of the S-transform"))],
    height: HEIGHT,
    x: across,
    y: { range: up, size: 44 },
    paint,
    readout: (at) => readPick(rows, at),
  });
}

/** The chosen curve and its models' fits, over every pair's. */
export function curvesChart(all, rows, fits) {
  const starts = [...groupBy(fits, (row) => row.start)];
  const paint = (pen, x, y) => {
    for (const own of groupBy(
      all.filter((row) => row.pair !== ARRAY),
      (row) => row.pair,
    ).values())
      for (const kind of KINDS) curve(pen, x, y, pointsOf(own, kind), colour("grid-strong"), 1);
    starts.forEach(([, own], number) => {
      for (const ofKind of groupBy(own, (row) => row.kind).values())
        curve(
          pen,
          x,
          y,
          ofKind.map((row) => [row.period_s, row.predicted_km_s]),
          lineColour(number),
          1.6,
        );
    });
    paintPicks(pen, x, y, rows);
  };
  const measured = all.filter((row) => row.group_km_s);
  return chart({
    title: t("Velocity (km/s)"),
    legend: [
      kindKeys(),
      key("▬", colour("grid-strong"), t("each pair")),
      starts.map(([name], n) => key("▬", lineColour(n), word(name))),
    ],
    height: HEIGHT,
    x: periodAxis(
      measured.map((row) => row.period_s),
      t("Period (s)"),
    ),
    y: { range: extent(speeds(measured), 0.3), size: 44 },
    paint,
    readout: (at) => readPick(rows, at),
  });
}

/** `rows` are of one period. Slow is orange, as on a tomographic map. */
export function pathMap(sites, rows, kind, viewOf) {
  const known = rows.map((row) => row[`${kind}_km_s`]).filter(Boolean);
  const [low, high] = extent(known, 0.04 * known[0] || 1);
  const tint = (speed) => `rgb(${diverging("grid-strong")((low + high - 2 * speed) / (high - low))})`;
  const lines = rows.map((row) => {
    const speed = row[`${kind}_km_s`];
    const label = `${pairName(row.pair)}: ${speed ? `${figure(speed)} km/s` : word(row.status)}`;
    return { pair: row.pair, label, tint: speed && tint(speed), view: viewOf(row.pair) };
  });
  const ramp = known.length > 0 && [figure(low), [low, (low + high) / 2, high].map(tint), `${figure(high)} km/s`];
  return pairMap(
    sites,
    lines.toSorted((a, b) => Boolean(a.tint) - Boolean(b.tint)),
    ramp,
    key("┈", colour("muted"), t("not measured")),
  );
}
