// Colour for signed values: blue through the card's own tone to orange, which all kinds of colour vision tell apart.

import { el } from "../dom.js";
import { seconds } from "../format.js";
import { chart, colour, stamp, timeAxis } from "./chart.js";

const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

/** A function from -1..1 to red, green and blue. */
export function diverging(middle = "neutral") {
  const [low, zero, high] = ["negative", middle, "positive"].map((name) => channels(colour(name)));
  return (value) =>
    zero.map((part, at) => Math.round(part + ((value < 0 ? low : high)[at] - part) * Math.min(Math.abs(value), 1)));
}

function picture(rows, limit) {
  const [tint, depth] = [diverging(), rows.find(Boolean)?.length ?? 1];
  const pixels = new ImageData(Math.max(rows.length, 1), depth);
  rows.forEach((row, column) =>
    row?.forEach((value, at) =>
      pixels.data.set([...tint(value / limit), 255], 4 * ((depth - 1 - at) * rows.length + column)),
    ),
  );
  const canvas = el("canvas", { width: pixels.width, height: depth });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}

/** A column for each time. Columns with no data are hatched. */
export function matrixChart({ title, legend, matrix, axis, range, limit, period, over, height = 230 }) {
  const [image, start] = [picture(matrix.values, limit), seconds(matrix.time[0])];
  const paint = (pen, x, y) => {
    const [left, right, top, bottom] = [x(period.start), x(period.end), y(range[1]), y(range[0])];
    Object.assign(pen, { strokeStyle: colour("grid-strong"), lineWidth: 1, imageSmoothingEnabled: false });
    pen.beginPath();
    for (let at = left; at < right + bottom - top; at += 8) {
      pen.moveTo(at, top);
      pen.lineTo(at - (bottom - top), bottom);
    }
    pen.stroke();
    // Lags are finer than pixels, so they are averaged first; times keep sharp edges.
    const [width, rows] = [x(start + matrix.time.length * matrix.step_s) - x(start), y(axis[0]) - y(axis.at(-1))];
    const fitted = el("canvas", { width: image.width, height: Math.max(Math.round(rows * devicePixelRatio), 1) });
    Object.assign(fitted.getContext("2d"), { imageSmoothingQuality: "high" }).drawImage(
      image,
      0,
      0,
      fitted.width,
      fitted.height,
    );
    pen.drawImage(fitted, x(start), y(axis.at(-1)), width, rows);
    over?.(pen, x, y);
  };
  const readout = (time, level) => {
    const column = Math.floor((time - start) / matrix.step_s);
    const at = Math.round(((level - axis[0]) / (axis.at(-1) - axis[0])) * (axis.length - 1));
    const value = matrix.values[column]?.[at];
    return value == null ? "" : `${stamp(matrix.time[column])} ${axis[at].toFixed(2)}: ${value.toPrecision(2)}`;
  };
  return chart({
    title,
    legend,
    height,
    x: { ...timeAxis(period), grid: false, step: matrix.step_s },
    y: { range, grid: false },
    paint,
    readout,
  });
}
