import { change, choice, link, menu } from "../address.js";
import { volcanoPath } from "../api.js";
import { box, chart, colour, fill, key, lineColour, stroke } from "../charts/chart.js";
import { matrixChart } from "../charts/matrix.js";
import { paintLine, pointsOf, qualityKeys, seriesChart } from "../charts/series.js";
import { card, el, empty } from "../dom.js";
import { csvButton, pngButton } from "../downloads.js";
import { hertz, pairName, seconds, when } from "../format.js";
import { t } from "../language.js";
import { periodControls, periodOf } from "../period.js";
import { alertList, chosenBand, volcanoHead } from "./parts.js";
import { showDvv } from "./volcano.js";

const COLUMNS = 300;

/** Scales follow the coda, which the direct waves would dwarf. */
function codaLevel(lags, rows, [first, last]) {
  const sizes = rows.flatMap(
    (row) => row?.filter((_, at) => Math.abs(lags[at]) >= first && Math.abs(lags[at]) <= last) ?? [],
  );
  return Float64Array.from(sizes, Math.abs).sort()[Math.floor(0.99 * sizes.length)] || 1;
}

/** Divides each lag by the envelope there, so that the late coda shows as well as the early. */
function balanced(matrix, periodS) {
  const rows = matrix.values.filter(Boolean);
  const power = matrix.lag_s.map((_, at) => rows.reduce((sum, row) => sum + row[at] ** 2, 0) / rows.length);
  const half = Math.ceil((2 * periodS) / (matrix.lag_s[1] - matrix.lag_s[0]));
  const level = power.map((_, at) => {
    const near = power.slice(Math.max(at - half, 0), at + half + 1);
    return Math.sqrt(near.reduce((sum, one) => sum + one) / near.length) || 1;
  });
  return { ...matrix, values: matrix.values.map((row) => row?.map((value, at) => value / level[at])) };
}

function stackChart(stack, codas, range) {
  const limit = 1.6 * codaLevel(stack.lag_s, [stack.stack, stack.reference], stack.coda_s);
  const weights = stack.coda_weight?.map((weight) => 0.95 * limit * (2 * weight - 1)); // from the foot to the top
  const paint = (pen, x, y) => {
    const curve = (values) => values.map((value, at) => [x(stack.lag_s[at]), y(value)]);
    for (const [first, last] of codas) fill(pen, box(x(first), x(last), y(-limit), y(limit)), lineColour(2), 0.12);
    if (weights) stroke(pen, curve(weights), lineColour(2), 1.5);
    if (stack.reference) stroke(pen, curve(stack.reference), colour("ink"), 1.1);
    stroke(pen, curve(stack.stack), colour("positive"), 1.3);
  };
  const dates = stack.reference && {
    first: when(stack.reference_start),
    last: when(seconds(stack.reference_end) - 1).slice(0, 10),
  };
  const legend = [
    key("▬", colour("positive"), t("stack of {time}", { time: when(stack.time) })),
    key("▬", colour("ink"), dates ? t("reference, {first} to {last}", dates) : t("no reference yet")),
    key("■", lineColour(2), t("coda")),
  ];
  if (weights) legend.push(key("▬", lineColour(2), t("its weight")));
  return chart({
    title: t("Newest stack over the reference"),
    legend,
    height: 200,
    x: { range, name: t("lag (s)"), zoom: (first, last) => change({ lags: `${first.toFixed(1)},${last.toFixed(1)}` }) },
    y: { range: [-limit, limit], label: (value) => (value ? value.toPrecision(1).replace("-", "−") : "0") },
    paint,
  });
}

export async function pairView({ view, state, volcano, get }) {
  const [head, band] = [volcanoHead(state, "pair"), chosenBand(volcano, view)];
  if (!band?.pairs.length)
    return [
      head,
      card(
        t("Pair"),
        empty(band ? t("This band has no results yet. They come with the next run.") : t("No dv/v is measured here.")),
      ),
    ];
  const pair = view.pair ?? band.pairs[0];
  if (!band.pairs.includes(pair)) {
    const others = link({ view: "pair", volcano: volcano.name, band: band.name }, t("Other pairs"));
    return [
      head,
      card(t("Pair"), empty(t("Band {band} has no pair {pair} now.", { band: band.name, pair }), " ", others)),
    ];
  }
  const period = periodOf(view, volcano, band.interval_s);
  const [path, query] = [(rest) => volcanoPath(volcano.name, rest), { band: band.name, pair, ...period.query }];
  const [rows, stack, alert] = await Promise.all([
    get(path("dvv"), { ...query, points: 1000 }),
    get(path("stack"), query),
    /^\d+$/.test(view.from) && get(`alerts/${view.from}`),
  ]);
  const lags = view.lags?.split(",").map(Number);
  const isZoomed = lags?.[0] + 0.3 < lags?.[1];
  const side = ["both", "positive", "negative"].includes(view.side)
    ? view.side
    : stack?.sides === "negative"
      ? "negative"
      : "positive";
  const controls = el(
    "div.controls",
    volcano.bands.length > 1 &&
      menu(
        t("Band"),
        volcano.bands.map((one) => [one.name, `${one.name}, ${hertz(one)}`]),
        band.name,
        (name) => ({
          band: name,
          pair: volcano.bands.find((one) => one.name === name).pairs.find((own) => own === pair),
        }),
      ),
    menu(
      t("Pair"),
      band.pairs.map((name) => [name, pairName(name)]),
      pair,
      (name) => ({ pair: name }),
    ),
    choice(
      t("Lags"),
      [
        ["negative", t("lag < 0")],
        ["both", t("Both sides")],
        ["positive", t("lag > 0")],
      ],
      !isZoomed && side,
      (value) => ({ side: value, lags: null }),
    ),
    periodControls(period),
  );
  const notice =
    view.pair && view.pair !== pair && el("p.trust", t("This band has no pair {name}.", { name: view.pair }));
  const flags = rows.findLast((row) => row.cc !== null)?.flags?.split(" ") ?? [];
  const faults = [
    flags.includes("clock") && t("A clock error is taken out of the newest value. The stack is drawn as recorded."),
    flags.includes("reversed_polarity") &&
      t("A reversed polarity is put right in the newest value. The stack is drawn as recorded."),
  ].map((text) => text && el("p.trust", text));
  const [tint, stepS, title] = [lineColour(0), band.interval_s, `${volcano.name}, ${pairName(pair)}, ${band.name}`];
  const points = pointsOf(rows, "dvv_percent", stepS, "error_percent");
  const second = pointsOf(rows, "mwcs_percent", stepS).map((point) =>
    point.isPoor ? { ...point, value: null, isPoor: false } : point,
  );
  const lines = [
    { name: t("stretching"), points, tint, width: 1.8, bandAlpha: 0.22 },
    {
      name: "MWCS",
      points: second.map((point) => ({
        ...point,
        row: { ...point.row, dvv_percent: point.value, error_percent: point.row.mwcs_error_percent },
      })),
      tint: lineColour(1),
      width: 1,
    },
  ];
  const series = card(
    [`${pair}, ${hertz(band)}`, csvButton(title, path("dvv"), query), pngButton(title)],
    seriesChart({
      title: "dv/v (%)",
      legend: [lines.map((line) => key("▬", line.tint, line.name)), qualityKeys()],
      lines,
      period,
      stepS,
      height: 190,
      least: 0.3,
      show: showDvv,
    }),
    seriesChart({
      title: t("Correlation with the reference (cc)"),
      lines: [{ points: pointsOf(rows, "cc", stepS), tint }],
      period,
      stepS,
      height: 100,
      least: 0.2,
      show: (row) => row.cc.toFixed(3),
    }),
  );
  const top = [
    head,
    alert && el("section.card", alertList([alert], { withEvidence: false })),
    controls,
    notice,
    ...faults,
    series,
  ];
  if (!stack)
    return [top, card(t("Correlations"), empty(t("This pair has no correlations in this period. Health says why.")))];

  const reach = Math.min(1.15 * stack.coda_s[1], stack.lag_s.at(-1));
  const range = isZoomed ? lags : [side === "positive" ? 0 : -reach, side === "negative" ? 0 : reach];
  const matrixQuery = { ...query, points: COLUMNS, max_lag_s: reach };
  const [correlations, residuals, similarity] = await Promise.all(
    ["correlations", "residuals", "similarity"].map(
      (name) => (name !== "similarity" || stack.reference) && get(path(name), matrixQuery),
    ),
  );
  const codas = { both: [-1, 1], positive: [1], negative: [-1] }[stack.sides].map((sign) =>
    stack.coda_s.map((lag) => sign * lag),
  );
  const over = (pen, x, y) =>
    codas.flat().forEach((lag) =>
      stroke(
        pen,
        [period.start, period.end].map((time) => [x(time), y(lag)]),
        colour("ink"),
        1,
        [5, 4],
      ),
    );
  const ofLags = {
    axis: correlations.lag_s,
    range,
    period,
    over,
    limit: 1.8,
    height: 440,
    title: t("lag (s), each scaled by its envelope"),
  };
  const signs = () => [
    key("■", colour("negative"), "−"),
    key("■", colour("positive"), "+"),
    key("▨", colour("muted"), t("no data")),
  ];
  const panel = (name, route, figure) =>
    card([name, csvButton(`${title} ${route}`, path(route), query), pngButton(`${title}: ${name}`)], figure);
  const best = (pen, x, y) => paintLine(pen, x, y, { points, tint: colour("ink"), bandAlpha: 0 });
  return [
    top,
    card([t("Stack"), pngButton(title)], stackChart(stack, codas, range)),
    el(
      "div.thirds",
      panel(
        t("Correlations"),
        "correlations",
        matrixChart({
          ...ofLags,
          legend: [signs(), key("╌", colour("ink"), t("coda"))],
          matrix: balanced(correlations, 1 / band.frequency_hz[0]),
        }),
      ),
      panel(
        t("Each less the mean"),
        "residuals",
        matrixChart({ ...ofLags, legend: signs(), limit: 2.5, matrix: balanced(residuals, 1 / band.frequency_hz[0]) }),
      ),
      similarity
        ? panel(
            t("Similarity"),
            "similarity",
            matrixChart({
              title: t("cc at each trial dv/v (%)"),
              legend: [signs(), key("▬", colour("ink"), t("best match"))],
              matrix: similarity,
              axis: similarity.dvv_percent,
              range: [similarity.dvv_percent[0], similarity.dvv_percent.at(-1)],
              limit: 1,
              period,
              over: best,
              height: 440,
            }),
          )
        : card(t("Similarity"), empty(t("no reference yet"))),
    ),
  ];
}
