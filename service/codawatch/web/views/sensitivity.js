// The depths that a dv/v band senses, beside its series.

import { link } from "../address.js";
import { colour, key, lineColour } from "../charts/chart.js";
import { depthChart, figure } from "../charts/curves.js";
import { card, el } from "../dom.js";
import { t } from "../language.js";
import { tag } from "./parts.js";

export function sensitivityCard(volcano, band, rows, kernels) {
  const [row, kernel] = [rows.find((one) => one.band === band.name), kernels.filter((one) => one.band === band.name)];
  const more = link({ view: "structure", volcano: volcano.name }, t("Structure"));
  if (!kernel.length) return card(t("Depth sensed"), el("p.note", t("Not known without a velocity model."), " ", more));
  const along = (field) => {
    const largest = Math.max(...kernel.map((one) => one[field]));
    return kernel.map((one) => [one[field] / largest, one.depth_km]);
  };
  const [low, high] = band.frequency_hz;
  const lines = [
    { points: [[0, 0], ...along("per_km"), [0, kernel.at(-1).depth_km]], tint: colour("muted") },
    { points: along("low_per_km"), style: [lineColour(1), 1.5, [5, 3]] },
    { points: along("high_per_km"), style: [lineColour(0)] },
  ];
  const legend = [
    key("■", colour("muted"), t("the band")),
    key("╍", lineColour(1), `${low} Hz`),
    key("▬", lineColour(0), `${high} Hz`),
  ];
  const depths = { top: figure(row.top_km, 2), bottom: figure(row.bottom_km, 2), median: figure(row.median_km, 2) };
  return card(
    [t("Depth sensed"), row.status !== "ok" && el("span", { title: row.reason }, tag(row.status))],
    el("p", t("Mostly {top} to {bottom} km below the stations; half of it above {median} km.", depths)),
    depthChart({
      title: t("Depth (km)"),
      legend,
      lines,
      height: 190,
      deepest: 1.7 * row.bottom_km,
      range: [0, 1.05],
      ticks: [0, 0.5, 1],
    }),
    el(
      "p.note",
      row.status === "extrapolated" && `${t("The band reaches beyond the frequencies that the model was fitted to.")} `,
      t("The coda is taken to be fundamental-mode Rayleigh waves in flat layers. Body waves in it reach deeper."),
      ` ${t("Model")}: ${row.model}. `,
      more,
    ),
  );
}
