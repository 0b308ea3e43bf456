// Stations, with each pair coloured by its newest dv/v. There is no base map, since nothing is fetched from outside.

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

/** A value is old if it lies well before `until`. */
export function stationMap(allSites, latest, stepS, until, viewOf) {
  const used = new Set(latest.flatMap((row) => stationsOf(row.pair)));
  const sites = allSites.filter((site) => used.has(site.station));
  if (!sites.length) return empty(t("A map needs the stations' coordinates. Give the volcano an inventory."));
  const { places, widthKm } = project(sites);
  const isFresh = (row) => row.time && until - seconds(row.time) <= 3 * stepS + (stepS < DAY_S ? 3600 : 0);
  const largest = Math.max(
    ...latest.filter((row) => isFresh(row) && row.status === "ok").map((row) => Math.abs(row.dvv_percent)),
    0,
  );
  const limit = [0.2, 0.5, 1, 2].find((size) => size >= largest) ?? Math.ceil(largest);
  const tint = diverging("grid-strong");
  const marks = latest
    .filter((row) => stationsOf(row.pair).every((station) => places.has(station)))
    .sort((a, b) => isFresh(a) - isFresh(b) || Math.abs(a.dvv_percent) - Math.abs(b.dvv_percent))
    .map((row) => {
      const [[x1, y1], [x2, y2]] = stationsOf(row.pair).map((station) => places.get(station));
      const look = {
        stroke: isFresh(row) ? `rgb(${tint(row.dvv_percent / limit)})` : colour("muted"),
        "stroke-width": !isFresh(row) ? 1 : latest.length > 30 ? 2 : 4,
        "stroke-dasharray": !isFresh(row) ? "1 4" : row.status === "ok" ? null : "6 5",
      };
      const label = `${pairName(row.pair)}: ${percent(row.dvv_percent)}, ${word(row.status)}, ${when(row.time) ?? t("never")}`;
      const shape =
        x1 === x2 && y1 === y2
          ? svg("circle", { cx: x1, cy: y1, r: 14, ...look })
          : svg("line", { x1, y1, x2, y2, ...look });
      return svg("a", { href: href(viewOf(row.pair)), "aria-label": label }, svg("title", {}, label), shape);
    });
  const stations = [...places].map(([name, [x, y]]) =>
    svg(
      "g",
      { class: "station" },
      svg("path", { d: `M${x} ${y - 8}l7 13h-14z` }),
      svg("text", { x, y: y + (y < SIZE / 2 ? -18 : 28) }, name.split(".")[1]),
    ),
  );
  const ramp = el("span.ramp", {
    style: { background: `linear-gradient(90deg, ${[-1, 0, 1].map((value) => `rgb(${tint(value)})`)})` },
  });
  return [
    svg(
      "svg",
      { class: "map", viewBox: `0 0 ${SIZE} ${SIZE}`, role: "group", "aria-label": t("Stations") },
      marks,
      stations,
      scaleBar(widthKm),
    ),
    el("div.legend", percent(-limit), ramp, percent(limit)),
    el("div.legend", key("╌", colour("muted"), t("poor")), key("┈", colour("muted"), t("no recent value"))),
  ];
}
