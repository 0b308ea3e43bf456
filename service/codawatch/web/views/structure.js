import { choice, menu } from "../address.js";
import { volcanoPath } from "../api.js";
import { colour, key, lineColour } from "../charts/chart.js";
import { depthChart, figure, steps } from "../charts/curves.js";
import { card, el, empty, groupBy, table } from "../dom.js";
import { csvButton, fileButton, pngButton } from "../downloads.js";
import { pairName } from "../format.js";
import { t, word } from "../language.js";
import { ARRAY, curvesChart, pathMap, pictureChart, sectionChart } from "./dispersion.js";
import { jointCards } from "./joint.js";
import { requestButton, tag, versionMenu, volcanoHead } from "./parts.js";

const nameOf = (pair) => (pair === ARRAY ? t("array") : pairName(pair));
const withError = (value, error) => value && `${figure(value, 4)} ± ${figure(error, 2)}`;

function profileCharts(layers) {
  const models = [...groupBy(layers, (layer) => layer.start)];
  const free = models[0][1].filter((layer) => layer.resolution != null);
  const deepest = 1.25 * (free.at(-1).top_km + (free.at(-1).thickness_km ?? 0)) || 1;
  const edge = (side) => steps(free, (layer) => layer.vs_km_s + side * layer.vs_error_km_s, deepest);
  const lines = [
    { points: [...edge(-1), ...edge(1).reverse()], tint: colour("muted") },
    ...models.flatMap(([, own], number) => [
      { points: steps(own, (layer) => layer.start_vs_km_s, deepest), style: [lineColour(number), 1, [2, 3]] },
      { points: steps(own, (layer) => layer.vs_km_s, deepest), style: [lineColour(number), 2] },
    ]),
  ];
  const readout = (_, depth) => {
    const layer = models[0][1].findLast((one) => one.top_km <= depth);
    const sureness =
      layer?.resolution == null
        ? t("fixed")
        : `± ${figure(layer.vs_error_km_s, 2)}, ${t("resolution")} ${layer.resolution.toFixed(2)}`;
    return layer && `${figure(depth, 2)} km: ${figure(layer.vs_km_s)} km/s ${sureness}`;
  };
  const legend = [
    models.map(([name], number) => key("▬", lineColour(number), word(name))),
    key("┈", colour("muted"), t("its start")),
    key("■", colour("muted"), t("one sigma")),
  ];
  return depthChart({
    title: t("Depth below the stations (km)"),
    legend,
    lines,
    deepest,
    height: 360,
    name: "Vs (km/s)",
    readout,
  });
}

const modelTable = (models) =>
  table(
    [
      [t("Start"), (model) => word(model.start)],
      [t("Misfit"), (model) => model.misfit.toFixed(2)],
      [t("Layers resolved"), (model) => model.resolved_layers.toFixed(1)],
      [t("Verdict"), (model) => tag(model.status)],
    ],
    models,
  );

const curveTable = (rows, isArray) =>
  table(
    [
      [t("Period (s)"), (row) => row.period_s],
      [`${t("group")} (km/s)`, (row) => withError(row.group_km_s, row.group_error_km_s)],
      [`${t("phase")} (km/s)`, (row) => withError(row.phase_km_s, row.phase_error_km_s)],
      isArray ? [t("Pairs"), (row) => row.pairs] : ["SNR", (row) => figure(row.snr, 2)],
      [t("Verdict"), (row) => el("span", { title: row.reason }, tag(row.status))],
    ],
    rows,
  );

async function noiseCards(view, volcano, get, switcher) {
  const path = (rest) => volcanoPath(volcano.name, `structure${rest}`);
  const summary = await get(path(""), { version: view.version });
  if (!summary.dispersion)
    return [
      el("div.controls", switcher),
      card(
        t("Structure"),
        summary.status === "not_set"
          ? empty(
              t(
                "To measure dispersion and a velocity model from this volcano's correlations, add this to its settings:",
              ),
              " ",
              el("code", "[volcano.structure]"),
            )
          : empty(t("There are no curves yet. They come once a day of correlations is complete.")),
      ),
    ];
  const [version, span] = [(summary.inversion ?? summary.dispersion).version, summary.dispersion.summary];
  const [versions, paths, all, allModels] = await Promise.all([
    get(path("/versions")),
    get(path("/paths"), { version }),
    get(path("/curves"), { version }),
    summary.inversion ? get(path("/models"), { version }) : [],
  ]);
  const chosen = paths.find((one) => one.pair === view.pair);
  const pair = chosen?.pair ?? ARRAY;
  const inverted = allModels.some((one) => one.pair === pair && one.start) ? pair : ARRAY;
  const models = allModels.filter((one) => one.pair === inverted && one.start);
  const hasStacks = paths.some((one) => one.days > 0);
  const [section, picture, layers, fits] = await Promise.all([
    hasStacks && get(path("/section"), { version }),
    (chosen ? chosen.days > 0 : hasStacks) && get(path("/picture"), { version, pair: chosen?.pair }),
    ...["/layers", "/fits"].map((rest) => (models.length ? get(path(rest), { version, pair: inverted }) : [])),
  ]);
  const [rows, title] = [all.filter((row) => row.pair === pair), `${volcano.name}, ${span.end}`];
  const counted = all.filter((row) => row.pair === ARRAY);
  const period = (
    counted.find((row) => String(row.period_s) === view.period) ?? counted.toSorted((a, b) => b.pairs - a.pairs)[0]
  ).period_s;
  const kind = view.kind === "phase" ? "phase" : "group";
  const controls = el(
    "div.controls",
    switcher,
    menu(
      t("Pair"),
      [ARRAY, ...paths.map((one) => one.pair)].map((one) => [one, nameOf(one)]),
      pair,
      (value) => ({ pair: value }),
    ),
    versionMenu(versions, "dispersion", view),
    el("span.note", t("{pairs_measured} of {pairs} pairs have a curve. Stacks of {start} to {end}.", span)),
    requestButton(volcano, "dispersion", t("Measure now")),
  );
  const why = (status, reason) => empty(tag(status), " ", reason);
  const mapControls = [
    choice(
      t("Velocity (km/s)"),
      [
        ["group", t("group")],
        ["phase", t("phase")],
      ],
      kind,
      (value) => ({ kind: value }),
    ),
    menu(
      t("Period (s)"),
      counted.map((row) => [String(row.period_s), row.period_s]),
      String(period),
      (value) => ({ period: value }),
    ),
  ];
  const ofPeriod = all.filter((row) => row.pair !== ARRAY && row.period_s === period);
  return [
    controls,
    el(
      "div.halves",
      card(
        [
          `${t("Dispersion")}, ${nameOf(pair)}`,
          csvButton(`${title} curves`, path("/curves"), { version }),
          pngButton(`${title}, ${nameOf(pair)}`),
        ],
        span.pairs_measured && rows.length
          ? curvesChart(all, rows, inverted === pair ? fits : [])
          : why((chosen ?? span).status ?? summary.dispersion.status, chosen?.reason),
        rows.length > 0 && el("div.scroll.short", { tabindex: 0 }, curveTable(rows, pair === ARRAY)),
      ),
      card(
        [
          `${t("Model")}, ${nameOf(inverted)}`,
          models.length > 0 && [
            fileButton("TXT", `${title} model.txt`, path("/model.txt"), { version, pair: inverted }),
            pngButton(`${title}, Vs`),
          ],
        ],
        models.length ? [profileCharts(layers), modelTable(models)] : why(summary.status, summary.reason),
      ),
      section &&
        card(
          [t("Record section"), pngButton(`${title}, ${t("Record section")}`)],
          sectionChart(section, picture?.pair),
        ),
      picture &&
        card(
          [`${t("Time and frequency")}, ${pairName(picture.pair)}`, pngButton(`${title}, ${pairName(picture.pair)}`)],
          pictureChart(
            picture,
            all.filter((row) => row.pair === picture.pair),
          ),
        ),
      card(
        [t("Paths"), mapControls],
        pathMap(volcano.sites, ofPeriod, kind, (one) => ({ ...view, pair: one })),
      ),
      card(
        [t("Pairs"), csvButton(`${title} paths`, path("/paths"), { version })],
        el(
          "div.scroll",
          { tabindex: 0 },
          table(
            [
              [t("Pair"), (one) => pairName(one.pair)],
              [t("Distance (km)"), (one) => figure(one.distance_km)],
              [t("Days"), (one) => one.days],
              [t("Verdict"), (one) => [tag(one.status), " ", one.reason]],
            ],
            paths,
          ),
        ),
      ),
    ),
  ];
}

export async function structureView({ view, state, volcano, get }) {
  const part = view.part === "joint" ? "joint" : "noise";
  const switcher = choice(
    t("Structure"),
    [
      ["noise", t("From noise")],
      ["joint", t("Joint model")],
    ],
    part,
    (value) => ({ part: value, version: null }),
  );
  return [
    volcanoHead(state, "structure"),
    await (part === "joint" ? jointCards : noiseCards)(view, volcano, get, switcher),
  ];
}
