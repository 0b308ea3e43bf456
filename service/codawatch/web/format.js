// Times are UTC and year first in both languages, as in the logs and the alerts.

import { now } from "./api.js";
import { el } from "./dom.js";
import { t } from "./language.js";

export const DAY_S = 86_400;
export const seconds = (text) => Date.parse(text) / 1000;
export const iso = (time) => new Date(Math.round(time) * 1000).toISOString().replace(".000", "");

export function when(time) {
  const text = typeof time === "number" ? iso(time) : time;
  return text?.slice(0, 16).replace("T00:00", "").replace("T", " ");
}

export function signed(value, digits = 2) {
  const size = Math.abs(value).toFixed(digits);
  return `${Number(size) === 0 ? "" : value < 0 ? "−" : "+"}${size}`;
}

export const percent = (value) => (value == null ? "–" : `${signed(value)} %`);
export const hertz = (band) => `${band.frequency_hz.join("–")} Hz`;
export const stationOf = (channel) => channel.split(".").slice(0, 2).join(".");
export const stationsOf = (pair) => pair.split(":").map(stationOf);

/** The name under which the components of a pair's stations are combined. */
export const stationPairOf = (pair) =>
  stationsOf(pair)
    .map((station) => `${station}.*.*`)
    .join(":");
export const isStationPair = (name) => name.endsWith(".*.*");

/** ZZ goes without saying, unless it stands among other components. */
export function pairName(pair, { amongComponents = false } = {}) {
  const [first, second] = pair.split(":").map((channel) => channel.split("."));
  const letters = first[3].slice(-1) + second[3].slice(-1);
  const names = first[1] === second[1] ? first[1] : `${first[1]}–${second[1]}`;
  return (letters === "ZZ" && !amongComponents) || isStationPair(pair) ? names : `${names} ${letters}`;
}

function ago(time) {
  const elapsed = Math.max(now() - time, 0);
  if (elapsed < 90) return t("just now");
  const [size, unit] = elapsed < 5400 ? [60, "min"] : elapsed < 2 * DAY_S ? [3600, "h"] : [DAY_S, t("days")];
  return t("{time} ago", { time: `${Math.round(elapsed / size)} ${unit}` });
}

/** It keeps counting when the server is silent. */
export function age(time) {
  return time ? el("time.age", { datetime: time, title: `${when(time)} UTC` }, ago(seconds(time))) : t("never");
}

export function tickAges() {
  for (const node of document.querySelectorAll("time.age")) node.textContent = ago(seconds(node.dateTime));
}
