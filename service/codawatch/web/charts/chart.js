// uPlot gives the axes, the cursor and the zoom. What is drawn is up to `paint`, in CSS pixels.

import { el } from "../dom.js";
import { DAY_S, iso, when } from "../format.js";
import { language } from "../language.js";
import { zoomTo } from "../period.js";

const FONT = "12px system-ui, sans-serif";
const LINE_COLOURS = 8;
const mounted = new Set();

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const lineColour = (number) => colour(`line-${number % LINE_COLOURS}`);
export const key = (mark, tint, ...label) =>
  el("span.key", el("i", { style: { color: tint }, "aria-hidden": "true" }, mark), label);

export function releaseCharts() {
  for (const one of [...mounted].filter(({ holder }) => !holder.isConnected)) {
    one.observer.disconnect();
    one.plot.destroy();
    mounted.delete(one);
  }
}

/** The range of some values, with a margin, and at least `least` wide. */
export function extent(values, least) {
  const known = values.filter(Number.isFinite);
  const [low, high] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), known[0] ?? 0));
  const margin = Math.max((high - low) * 0.08, (least - (high - low)) / 2);
  return [low - margin, high + margin];
}

function timeLabels(_plot, ticks, _axis, _space, stepS) {
  const parts =
    stepS >= 360 * DAY_S
      ? { year: "numeric" }
      : stepS >= 28 * DAY_S
        ? { month: "short", year: "numeric" }
        : { day: "numeric", month: "short" };
  const dates = new Intl.DateTimeFormat(language === "es" ? "es" : "en-GB", { ...parts, timeZone: "UTC" });
  return ticks.map((time) => (time % DAY_S ? iso(time).slice(11, 16) : dates.format(time * 1000)));
}

function axis({ ticks, label, name, isTime, grid = true, bare }, more) {
  const lines = { stroke: colour("grid"), width: 1 };
  return {
    font: FONT,
    stroke: colour("muted"),
    grid: { ...lines, show: grid },
    ticks: { ...lines, size: 4 },
    gap: 3,
    values: bare
      ? () => []
      : isTime
        ? timeLabels
        : (_plot, all) => all.map((value) => (value == null ? "" : (label ?? plain)(value))),
    ...(ticks && { splits: () => ticks }),
    ...(name && { label: name, labelFont: FONT, labelSize: 18 }),
    ...more,
  };
}

const plain = (value) => String(Number(value.toPrecision(6))).replace("-", "−");

/** `bare` leaves the dates to a chart further down. */
export const timeAxis = (period, bare = false) => ({
  range: [period.start, period.end],
  isTime: true,
  zoom: zoomTo,
  bare,
});

/**
 * `x` and `y` have a `range`, and may have `ticks`, `label`, `name`, `down`, `size`, `step` and `zoom`.
 * `readout(x, y)` gives the text for the cursor's place, and `pick(x, y)` takes a click.
 */
export function chart({ title, legend = [], height, x, y, paint, readout, pick }) {
  const output = el("output");
  const holder = el("div.plot", {
    style: { height: `${height}px` },
    tabindex: readout ? 0 : null,
    role: "img",
    "aria-label": title,
    "data-key": `chart ${title}`,
  });
  const at = (plot) => [plot.posToVal(plot.cursor.left, "x"), plot.posToVal(plot.cursor.top, "y")];
  const hooks = {
    draw: [(plot) => clipped(plot, paint)],
    setCursor: [(plot) => (output.textContent = (plot.cursor.left >= 0 && readout?.(...at(plot))) || "")],
    setSelect: [
      (plot) =>
        plot.select.width > 8 &&
        x.zoom(...[0, plot.select.width].map((more) => plot.posToVal(plot.select.left + more, "x"))),
    ],
  };
  const options = {
    height,
    hooks,
    padding: [8, 24, x.bare ? 4 : 0, 0],
    tzDate: (time) => uPlot.tzDate(new Date(time * 1000), "Etc/UTC"),
    legend: { show: false },
    cursor: {
      y: !x.isTime,
      points: { show: false },
      drag: { x: Boolean(x.zoom), y: false, setScale: false },
      ...(x.isTime && {
        sync: { key: "time", filters: { pub: (type) => type.startsWith("mousemove") || type === "mouseleave" } },
      }),
    },
    scales: { x: { time: Boolean(x.isTime), range: () => x.range }, y: { range: () => y.range, dir: y.down ? -1 : 1 } },
    axes: [
      axis(x, { size: x.bare ? 4 : (x.size ?? 26), space: 70, rotate: x.rotate ?? 0 }),
      axis(y, { size: y.size ?? 58, space: height < 120 ? 18 : 28 }),
    ],
    series: [{}, { paths: () => null, points: { show: false } }],
  };
  const one = { holder };
  one.observer = new ResizeObserver(() => {
    const width = holder.clientWidth;
    if (!width) return;
    if (one.plot) return one.plot.setSize({ width, height });
    one.plot = new uPlot({ ...options, width }, [x.range, y.range], holder);
    if (pick) one.plot.over.addEventListener("click", () => pick(...at(one.plot)));
    mounted.add(one);
  });
  one.observer.observe(holder);
  holder.addEventListener("keydown", (event) => moveCursor(event, one.plot, x, pick && (() => pick(...at(one.plot)))));
  return el("figure", el("figcaption", el("b", title), legend), output, holder);
}

function moveCursor(event, plot, x, pick) {
  if (event.key === "Enter") return pick?.();
  const [across, down] =
    { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key] ?? [];
  if (across === undefined) return;
  event.preventDefault();
  const { clientWidth: width, clientHeight: height } = plot.over;
  const stride = Math.max(x.step ? (width * x.step) / (x.range[1] - x.range[0]) : 8, 2);
  const left = plot.cursor.left < 0 ? width - stride / 2 : plot.cursor.left + across * stride;
  const top = plot.cursor.left < 0 ? height / 2 : plot.cursor.top + down * 8;
  plot.setCursor(
    { left: Math.min(Math.max(left, 0), width - 1), top: Math.min(Math.max(top, 0), height - 1) },
    true,
    true,
  );
}

function clipped(plot, paint) {
  const [pen, ratio] = [plot.ctx, uPlot.pxRatio];
  pen.save();
  pen.beginPath();
  pen.rect(plot.bbox.left, plot.bbox.top, plot.bbox.width, plot.bbox.height);
  pen.clip();
  pen.scale(ratio, ratio);
  Object.assign(pen, { font: FONT, lineJoin: "round", textAlign: "left", textBaseline: "middle" });
  paint(pen, ...["x", "y"].map((name) => (value) => plot.valToPos(value, name, true) / ratio));
  pen.restore();
}

export function stroke(pen, points, tint, width = 1.5, dash = []) {
  Object.assign(pen, { strokeStyle: tint, lineWidth: width });
  pen.setLineDash(dash);
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.stroke();
  pen.setLineDash([]);
}

export function fill(pen, points, tint, alpha = 1) {
  Object.assign(pen, { fillStyle: tint, globalAlpha: alpha });
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.fill();
  pen.globalAlpha = 1;
}

export const box = (left, right, top, bottom) => [
  [left, top],
  [right, top],
  [right, bottom],
  [left, bottom],
];
export const stamp = (time) => `${when(time)} `;
