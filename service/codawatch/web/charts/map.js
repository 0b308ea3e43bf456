// Stations, with each pair coloured by a value. There is no base map, since nothing is fetched from outside.

import { href } from "../address.js";
import { el, empty, svg } from "../dom.js";
import { DAY_S, pairName, percent, seconds, stationsOf, when } from "../format.js";
import { t, word } from "../language.js";
import { colour, key } from "./chart.js";
import { diverging } from "./matrix.js";

const [SIZE, MARGIN, KM_A_DEGREE] = [340, 38, 111.2];

function project(sites) {
  const shrink = Math.cos((sites[0].latitude * Math.PI) / 180);
  const km = sites.map((site) => [
    (((site.longitude - sites[0].longitude + 540) % 360) - 180) * shrink * KM_A_DEGREE,
    -site.latitude * KM_A_DEGREE,
  ]);
  const bounds = [0, 1].map((at) => [Math.min, Math.max].map((pick) => pick(...km.map((place) => place[at]))));
  const widthKm = Math.max(...bounds.map(([low, high]) => high - low), 0.5);
  const pixels = (place) =>
    place.map((part, at) => SIZE / 2 + ((part - (bounds[at][0] + bounds[at][1]) / 2) / widthKm) * (SIZE - 2 * MARGIN));
  return { places: new Map(sites.map((site, at) => [site.station, pixels(km[at])])), widthKm };
}

function scaleBar(widthKm) {
  const km = [500, 200, 100, 50, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1].find((length) => length <= widthKm / 3);
  const end = 8 + (km / widthKm) * (SIZE - 2 * MARGIN);
  return svg(
    "g",
    { class: "scale" },
    svg("path", { d: `M8 ${SIZE - 12}v4H${end}v-4` }),
    svg("text", { x: end + 6, y: SIZE - 6 }, `${km} km`),
    svg("text", { x: 8, y: 16 }, "↑ N"),
  );
}

/** Each line has a pair, a label, a view to go to, a tint if it has a value, and perhaps `isPoor`. */
export function pairMap(allSites, lines, ramp, ...keys) {
  const used = new Set(lines.flatMap((line) => stationsOf(line.pair)));
  const sites = allSites.filter((site) => used.has(site.station));
  if (!sites.length) return empty(t("A map needs the stations' coordinates. Give the volcano an inventory."));
  const { places, widthKm } = project(sites);
  const marks = lines
    .filter((line) => stationsOf(line.pair).every((station) => places.has(station)))
    .map(({ pair, label, view, tint, isPoor }) => {
      const [[x1, y1], [x2, y2]] = stationsOf(pair).map((station) => places.get(station));
      const look = {
        stroke: tint || colour("muted"),
        "stroke-width": !tint ? 1 : lines.length > 30 ? 2 : 4,
        "stroke-dasharray": !tint ? "1 4" : isPoor ? "6 5" : null,
      };
      const shape =
        x1 === x2 && y1 === y2
          ? svg("circle", { cx: x1, cy: y1, r: 14, ...look })
          : svg("line", { x1, y1, x2, y2, ...look });
      return svg("a", { href: href(view), "aria-label": label }, svg("title", {}, label), shape);
    });
  const stations = [...places].map(([name, [x, y]]) =>
    svg(
      "g",
      { class: "station" },
      svg("path", { d: `M${x} ${y - 8}l7 13h-14z` }),
      svg("text", { x, y: y + (y < SIZE / 2 ? -18 : 28) }, name.split(".")[1]),
    ),
  );
  return [
    svg(
      "svg",
      { class: "map", viewBox: `0 0 ${SIZE} ${SIZE}`, role: "group", "aria-label": t("Stations") },
      marks,
      stations,
      scaleBar(widthKm),
    ),
    ramp &&
      el(
        "div.legend",
        ramp[0],
        el("span.ramp", { style: { background: `linear-gradient(90deg, ${ramp[1]})` } }),
        ramp[2],
      ),
    el("div.legend", keys),
  ];
}

/** A value is old if it lies well before `until`. */
export function stationMap(sites, latest, stepS, until, viewOf) {
  const isFresh = (row) => row.time && until - seconds(row.time) <= 3 * stepS + (stepS < DAY_S ? 3600 : 0);
  const largest = Math.max(
    ...latest.filter((row) => isFresh(row) && row.status === "ok").map((row) => Math.abs(row.dvv_percent)),
    0,
  );
  const limit = [0.2, 0.5, 1, 2].find((size) => size >= largest) ?? Math.ceil(largest);
  const tint = (share) => `rgb(${diverging("grid-strong")(share)})`;
  const lines = latest
    .toSorted((a, b) => isFresh(a) - isFresh(b) || Math.abs(a.dvv_percent) - Math.abs(b.dvv_percent))
    .map((row) => ({
      pair: row.pair,
      label: `${pairName(row.pair)}: ${percent(row.dvv_percent)}, ${word(row.status)}, ${when(row.time) ?? t("never")}`,
      view: viewOf(row.pair),
      tint: isFresh(row) && tint(row.dvv_percent / limit),
      isPoor: row.status !== "ok",
    }));
  const keys = [key("╌", colour("muted"), t("poor")), key("┈", colour("muted"), t("no recent value"))];
  return pairMap(sites, lines, [percent(-limit), [-1, 0, 1].map(tint), percent(limit)], keys);
}
