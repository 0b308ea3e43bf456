// Values against time. Good ones are a line, provisional ones are dashed, poor ones are open marks, and gaps stay gaps.

import { seconds } from "../format.js";
import { t, word } from "../language.js";
import { box, chart, colour, extent, fill, key, stamp, stroke, timeAxis } from "./chart.js";

const MOST_READ_OUT = 4;
// The strokes of a mark, in pixels about its value. Any other status that is not `ok` is a ring.
const MARKS = {
  imprecise: { sign: "◇", path: "m-4 0l4 -4l4 4l-4 4z" },
  own_reference: { sign: "×", path: "m-3 -3l6 6m0 -6l-6 6" },
};

/** A value is drawn at the middle of its interval. */
export function pointsOf(rows, field, stepS, errorField) {
  return rows.map((row) => ({
    time: seconds(row.time) + stepS / 2,
    value: row[field],
    error: row[errorField] ?? 0,
    isPoor: row[field] != null && (row.status ?? "ok") !== "ok",
    isProvisional: Boolean(row.provisional),
    row,
  }));
}

function runs(points, belongs) {
  const found = [[]];
  for (const point of points) belongs(point) ? found.at(-1).push(point) : found.push([]);
  return found.filter((run) => run.length);
}

export function paintLine(pen, x, y, { points, tint, width = 1.8, bandAlpha = 0.22 }) {
  const place = (point, sigmas = 0) => [x(point.time), y(point.value + sigmas * point.error)];
  const dot = (point, radius) => {
    pen.beginPath();
    pen.arc(...place(point), radius, 0, 2 * Math.PI);
  };
  for (const run of runs(points, (point) => point.value != null)) {
    if (run.some((point) => point.isPoor))
      stroke(
        pen,
        run.map((point) => place(point)),
        tint,
        0.6,
        [1, 3],
      );
  }
  for (const run of runs(points, (point) => point.value != null && !point.isPoor)) {
    fill(
      pen,
      [...run.map((point) => place(point, 2)), ...run.toReversed().map((point) => place(point, -2))],
      tint,
      bandAlpha,
    );
    for (let first = 0, last = 1; last < run.length; last++) {
      if (run[last + 1]?.isProvisional === run[last].isProvisional) continue;
      stroke(
        pen,
        run.slice(first, last + 1).map((point) => place(point)),
        tint,
        width,
        run[last].isProvisional ? [4, 4] : [],
      );
      first = last;
    }
    if (run.length === 1) {
      dot(run[0], width + 0.8);
      pen.fill();
    }
  }
  Object.assign(pen, { strokeStyle: tint, lineWidth: 1.2 });
  for (const point of points.filter((one) => one.isPoor)) {
    const mark = MARKS[point.row.status];
    if (mark) {
      pen.stroke(new Path2D(`M${place(point).join(" ")}${mark.path}`));
    } else {
      dot(point, 3);
      pen.stroke();
    }
  }
}

/** Given the rows that are drawn, it leaves out the marks that none of them has. */
export const qualityKeys = (rows) => [
  key("▬", colour("grid-strong"), t("two sigma")),
  key("╌", colour("muted"), t("provisional")),
  key("○", colour("muted"), t("poor")),
  ...Object.entries(MARKS)
    .filter(([status]) => !rows || rows.some((row) => row.status === status && row.dvv_percent != null))
    .map(([status, mark]) => key(mark.sign, colour("muted"), word(status))),
];

/** `lines` have a `name`, a `tint` and `points`. `show` words a value. */
export function seriesChart({ title, lines, period, stepS, height, least, show, legend, bare, y = {}, marks = [] }) {
  const all = lines.flatMap((line) => line.points);
  const range =
    y.range ??
    extent(
      all.flatMap(({ value, error, isPoor }) =>
        value == null ? [] : isPoor ? [value] : [value - error, value + error],
      ),
      least,
    );
  const paint = (pen, xOf, yOf) => {
    for (const [start, end, tint] of marks)
      fill(pen, box(xOf(start), xOf(end), yOf(range[0]), yOf(range[1])), tint, 0.1);
    if (range[0] < 0)
      stroke(
        pen,
        [period.start, period.end].map((time) => [xOf(time), yOf(0)]),
        colour("grid-strong"),
        1,
      );
    const thin = lines.length > 1 ? { width: 1.3, bandAlpha: 0.4 / (2 + lines.length) } : {};
    for (const line of lines) paintLine(pen, xOf, yOf, { ...thin, ...line });
    if (all.every((point) => point.value == null)) {
      Object.assign(pen, { fillStyle: colour("muted"), textAlign: "center" });
      pen.fillText(
        t("No values in this period"),
        xOf((period.start + period.end) / 2),
        yOf(0.4 * range[0] + 0.6 * range[1]),
      );
    }
  };
  const readout = (time, level) => {
    const reach = Math.max(stepS / 2, (period.end - period.start) / 200);
    const near = lines.flatMap(({ name, points }) => {
      const point = points.reduce(
        (best, one) => (Math.abs(one.time - time) < Math.abs(best.time - time) ? one : best),
        points[0],
      );
      return point && Math.abs(point.time - time) <= reach ? [{ name, ...point }] : [];
    });
    const remoteness = (one) => Math.abs((one.value ?? 1e9) - level);
    const texts = near
      .sort((a, b) => remoteness(a) - remoteness(b))
      .slice(0, MOST_READ_OUT)
      .map(({ name, value, row }) =>
        [lines.length > 1 && name, value != null && show(row), (row.status ?? "ok") !== "ok" && word(row.status)]
          .filter(Boolean)
          .join(" "),
      );
    return near.length ? `${stamp(near[0].row.time)} ${texts.join(" · ")}` : "";
  };
  return chart({
    title,
    legend,
    height,
    x: { ...timeAxis(period, bare), step: stepS },
    y: { ...y, range },
    paint,
    readout,
  });
}
