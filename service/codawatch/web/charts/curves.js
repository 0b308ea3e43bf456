// Values against period, and against depth.

import { chart, colour, extent, fill, stroke } from "./chart.js";

export const figure = (value, digits = 3) => (value == null ? "–" : String(Number(value.toPrecision(digits))));

/** Its values are logarithms of periods. */
export function periodAxis(periods, name, margin = 0.06) {
  const range = [Math.log(Math.min(...periods)) - margin, Math.log(Math.max(...periods)) + margin];
  const steps = range[1] - range[0] > 2.6 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
  const ticks = [0.01, 0.1, 1, 10, 100].flatMap((decade) => steps.map((step) => Math.log(step * decade)));
  return {
    range,
    ticks: ticks.filter((at) => at >= range[0] && at <= range[1]),
    label: (at) => figure(Math.exp(at), 2),
    name,
  };
}

export const nearestPeriod = (rows, at) =>
  rows.reduce((best, row) =>
    Math.abs(Math.log(row.period_s) - at) < Math.abs(Math.log(best.period_s) - at) ? row : best,
  );

/** Each point is a period, a value and its error. */
export function marks(pen, x, y, points, tint, isSquare) {
  for (const [period, value, error] of points.filter((point) => point[1] != null)) {
    const [left, top] = [x(Math.log(period)), y(value)];
    stroke(
      pen,
      [-1, 1].map((side) => [left, y(value + side * (error ?? 0))]),
      tint,
      1.2,
    );
    Object.assign(pen, { fillStyle: tint, strokeStyle: colour("card"), lineWidth: 1 });
    pen.beginPath();
    if (isSquare) pen.rect(left - 3.5, top - 3.5, 7, 7);
    else pen.arc(left, top, 4, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }
}

/** A missing value breaks it. */
export function curve(pen, x, y, points, ...style) {
  const runs = [[]];
  for (const [period, value] of points) {
    if (value == null) runs.push([]);
    else runs.at(-1).push([x(Math.log(period)), y(value)]);
  }
  for (const run of runs) stroke(pen, run, ...style);
}

/** The corners of a layered profile. */
export const steps = (layers, valueOf, deepest) =>
  layers.flatMap((layer) =>
    [layer.top_km, layer.thickness_km == null ? 2 * deepest : layer.top_km + layer.thickness_km].map((depth) => [
      valueOf(layer),
      depth,
    ]),
  );

/** `lines` have points of value and depth, with a `style` for a line or a `tint` for an area. */
export function depthChart({ lines, deepest, least = 0.3, range, name, ticks, ...rest }) {
  const values = lines.flatMap(({ points }) => points.filter(([, depth]) => depth < deepest).map(([value]) => value));
  const paint = (pen, x, y) => {
    for (const { points, style, tint } of lines) {
      const placed = points.map(([value, depth]) => [x(value), y(depth)]);
      if (style) stroke(pen, placed, ...style);
      else fill(pen, placed, tint, 0.3);
    }
  };
  return chart({
    ...rest,
    x: { range: range ?? extent(values, least), name, ticks },
    y: { range: [0, deepest], down: true, size: 44 },
    paint,
  });
}
