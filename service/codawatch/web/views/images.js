import { change, choice, menu } from "../address.js";
import { volcanoPath } from "../api.js";
import { chart, colour, fill, key, stroke } from "../charts/chart.js";
import { card, el, empty, groupBy, table } from "../dom.js";
import { csvButton, pngButton } from "../downloads.js";
import { age, stationOf, when } from "../format.js";
import { t, word } from "../language.js";
import { tag, volcanoHead } from "./parts.js";

const [ARRAY, MOST_EVENTS, HEIGHT] = ["array", 200, 520];
const nameOf = (station) => (station === ARRAY ? t("array") : stationOf(station));
const tintOf = (peak) => colour(peak.doubt ? "muted" : peak.polarity < 0 ? "negative" : "positive");

/** Of what lies beyond the central lobe, which would dwarf it. */
function scaleOf(rows, field, peaks) {
  const [low, high] = rows[0].band.split("-").map(Number);
  const lobeS = Math.min(2.2 / (high - low), ...peaks.map((peak) => peak.time_s - peak.width_s / 2));
  return Math.max(...rows.filter((row) => row.time_s > lobeS).map((row) => Math.abs(row[field])), 0) || 1;
}

function wiggle(pen, x, y, rows, centre, swing) {
  for (const [side, tint] of [
    [Math.min, "negative"],
    [Math.max, "positive"],
  ]) {
    const edge = rows.map((row) => [x(centre + side(swing(row), 0)), y(row.depth_km)]);
    fill(pen, [[x(centre), edge[0][1]], ...edge, [x(centre), edge.at(-1)[1]]], colour(tint));
  }
  stroke(
    pen,
    rows.map((row) => [x(centre + swing(row)), y(row.depth_km)]),
    colour("ink"),
    0.6,
  );
}

/** In order along the direction in which they spread most. */
function alongTheArray(traces) {
  const spread = (name) => Math.max(...traces.map((one) => one[name])) - Math.min(...traces.map((one) => one[name]));
  const isMeridional = spread("latitude") > spread("longitude");
  return [
    traces.toSorted((a, b) => (isMeridional ? a.latitude - b.latitude : a.longitude - b.longitude)),
    isMeridional ? t("south to north") : t("west to east"),
  ];
}

function sectionChart(traces, samples, peaks, y) {
  const [stations, direction] = alongTheArray(traces.filter((one) => one.station !== ARRAY));
  const names = [...stations.map((one) => one.station), ARRAY].filter((name) => samples.has(name));
  const paint = (pen, xOf, yOf) =>
    names.forEach((name, place) => {
      const [rows, own] = [samples.get(name), peaks.get(name) ?? []];
      const scale = scaleOf(rows, "amplitude", own);
      wiggle(pen, xOf, yOf, rows, place, (row) => Math.max(Math.min((0.42 * row.amplitude) / scale, 0.48), -0.48));
      for (const peak of own.filter((one) => !one.doubt))
        stroke(
          pen,
          [-0.08, 0.08].map((side) => [xOf(place + side), yOf(peak.depth_km)]),
          colour("ink"),
          2,
        );
    });
  const x = {
    range: [-0.6, names.length - 0.4],
    ticks: names.map((_, place) => place),
    label: (place) => nameOf(names[place]).replace(/^.*\./, ""),
    grid: false,
    rotate: -45,
    size: 50,
  };
  const named = (place) => names[Math.min(Math.max(Math.round(place), 0), names.length - 1)];
  const legend = [
    key("■", colour("negative"), t("impedance rises with depth")),
    key("■", colour("positive"), t("it falls")),
  ];
  return chart({
    title: t("Depth below sea level (km), {direction}", { direction }),
    legend,
    height: HEIGHT,
    x,
    y,
    paint,
    readout: (place, depth) => `${nameOf(named(place))} ${depth.toFixed(1)} km`,
    pick: (place) => change({ station: named(place) }),
  });
}

function depthChart(rows, peaks, y) {
  const [scale, linear] = ["amplitude", "linear"].map((field) => scaleOf(rows, field, peaks));
  const paint = (pen, xOf, yOf) => {
    const edge = (sign) => rows.map((row) => [xOf((2 * sign * row.error) / linear), yOf(row.depth_km)]);
    fill(pen, [...edge(1), ...edge(-1).reverse()], colour("grid-strong"), 0.6);
    wiggle(pen, xOf, yOf, rows, 0, (row) => Math.max(Math.min(row.amplitude / scale, 1.1), -1.1));
    const taken = [];
    for (const peak of peaks.toSorted((a, b) => Boolean(a.doubt) - Boolean(b.doubt) || b.amplitude - a.amplitude)) {
      const level = yOf(peak.depth_km);
      stroke(
        pen,
        [-0.5, 0.5].map((side) => [xOf(1.2), yOf(peak.depth_km + side * peak.width_km)]),
        tintOf(peak),
        4,
      );
      if (taken.some((other) => Math.abs(other - level) < 13)) continue;
      taken.push(level);
      pen.fillStyle = colour(peak.doubt ? "muted" : "ink");
      pen.fillText(
        peak.doubt ? word(peak.doubt) : `${peak.depth_km.toFixed(1)} ± ${peak.depth_error_km.toFixed(1)}`,
        xOf(1.2) + 8,
        level,
      );
    }
  };
  const legend = [key("■", colour("grid-strong"), t("two sigma"))];
  return chart({
    title: t("Depth below sea level (km)"),
    legend,
    height: HEIGHT,
    x: { range: [-1.2, 2.5], ticks: [-1, 0, 1], size: 50 },
    y,
    paint,
  });
}

function reflectorTable(peaks) {
  const columns = [
    [t("Depth (km)"), (peak) => `${peak.depth_km.toFixed(1)} ± ${peak.depth_error_km.toFixed(1)}`],
    [t("Width (km)"), (peak) => peak.width_km.toFixed(1)],
    [t("Time (s)"), (peak) => peak.time_s.toFixed(2)],
    [t("Impedance"), (peak) => key("■", tintOf(peak), peak.polarity < 0 ? t("rises") : t("falls"))],
    [t("Sigmas"), (peak) => peak.significance],
    [t("Recurs"), (peak) => `${Math.round(100 * peak.recurrence)} %`],
    [t("Verdict"), (peak) => (peak.doubt ? tag(peak.doubt) : el("span.tag", t("reflector")))],
  ];
  return [
    peaks.every((peak) => peak.doubt) && empty(t("No confident reflector. More events may bring one out.")),
    peaks.length > 0 && table(columns, peaks),
  ];
}

function eventsCard(events, view, download) {
  const groups = [...groupBy(events, (event) => event.status)].sort(([a], [b]) => (b === "ok") - (a === "ok"));
  const [status, chosen] = groups.find(([name]) => name === view.status) ?? groups[0] ?? [];
  const columns = [
    [t("Time"), (event) => when(event.time)],
    [t("Magnitude"), (event) => event.magnitude?.toFixed(1)],
    [t("Distance"), (event) => event.distance_degrees && `${Math.round(event.distance_degrees)}°`],
    [t("Depth (km)"), (event) => event.depth_km?.toFixed(0)],
    [t("Place"), (event) => event.place || event.event],
    [t("Records used"), (event) => `${event.used} / ${event.used + event.refused}`],
    ...(status === "ok" ? [] : [[t("Reason"), (event) => event.reason]]),
  ];
  const filter = choice(
    t("Events"),
    groups.map(([name, own]) => [name, `${name === "ok" ? t("used") : word(name)} ${own.length}`]),
    status,
    (value) => ({ status: value }),
  );
  const more =
    chosen?.length > MOST_EVENTS &&
    el("p.note", t("These are the newest {count}. The CSV has all.", { count: MOST_EVENTS }));
  return card(
    [t("Events"), download],
    chosen
      ? [filter, el("div.scroll", { tabindex: 0 }, table(columns, chosen.slice(-MOST_EVENTS).reverse())), more]
      : empty(t("No earthquake is listed yet.")),
  );
}

export async function imagesView({ view, state, volcano, get }) {
  const [head, path] = [volcanoHead(state, "images"), (rest) => volcanoPath(volcano.name, `images${rest}`)];
  if (!volcano.images.length)
    return [
      head,
      card(
        t("Images"),
        empty(
          t("This volcano has no image. To make one from distant earthquakes, add this to its settings:"),
          " ",
          el("code", "[[volcano.image]]"),
        ),
      ),
    ];
  const name = volcano.images.includes(view.image) ? view.image : volcano.images[0];
  const [summaries, versions] = await Promise.all([
    get(path(""), { image: name, version: view.version }),
    get(path("/versions"), { image: name }),
  ]);
  const [image] = summaries;
  const parts = groupBy(image.traces, (trace) => `${trace.wavefield} ${trace.band}`);
  const part = parts.has(view.trace) ? view.trace : [...parts.keys()][0];
  const [wavefield, band] = part?.split(" ") ?? [];
  const events = await get(path("/events"), {
    image: name,
    ...(!view.version && ["ok", "poor_model"].includes(image.status) && { wavefield, band }),
  });
  const listing = eventsCard(
    events,
    view,
    csvButton(`${volcano.name} ${name} events`, path("/events"), { image: name }),
  );
  const imageMenu =
    volcano.images.length > 1 &&
    menu(
      t("Image"),
      volcano.images.map((one) => [one, one]),
      name,
      (value) => ({ image: value, version: null, trace: null }),
    );
  if (!part)
    return [
      head,
      el("div.controls", imageMenu),
      card(name, empty(t("There is no image yet: {why}.", { why: word(image.status) }))),
      listing,
    ];

  const traces = parts.get(part);
  const trace = traces.find((one) => one.station === view.station) ?? traces[0];
  const query = { image: name, version: image.version.version, wavefield, band, station: "*" };
  const peaks = groupBy(await get(path("/reflectors"), { ...query, doubtful: true }), (peak) => peak.station);
  const deepestPick = Math.max(
    ...(peaks.get(ARRAY) ?? []).filter((peak) => !peak.doubt).map((peak) => peak.depth_km),
    0,
  );
  const depths = [15, 40, 80, 200, 800];
  const deepest = depths.includes(Number(view.depth))
    ? Number(view.depth)
    : (deepestPick && (depths.find((depth) => depth > 1.15 * deepestPick) ?? 800)) || 80;
  const samples = groupBy(
    await get(path("/traces"), { ...query, axis: "depth", max_depth_km: deepest }),
    (row) => row.station,
  );
  const y = { range: [-Math.max(...traces.map((one) => one.elevation_m)) / 1000, deepest], down: true, size: 44 };
  const controls = el(
    "div.controls",
    imageMenu,
    parts.size > 1 &&
      menu(
        t("Band"),
        [...parts.keys()].map((one) => [one, `${one} Hz`]),
        part,
        (value) => ({ trace: value }),
      ),
    menu(
      t("Version"),
      [["", t("Newest")], ...versions.map((one) => [String(one.version), one.date])],
      view.version ?? "",
      (value) => ({ version: value }),
    ),
    menu(
      t("Station"),
      traces.map((one) => [one.station, nameOf(one.station)]),
      trace.station,
      (value) => ({ station: value }),
    ),
    choice(
      t("Depth (km)"),
      depths.map((depth) => [depth, `${depth} km`]),
      deepest,
      (value) => ({ depth: value }),
    ),
    el("span.note", t("Catalogue read"), " ", age(image.events_listed_at)),
  );
  const [title, own] = [`${volcano.name}, ${name}, ${part} Hz, ${image.version.date}`, peaks.get(trace.station) ?? []];
  const scatter = t("{events} events. Stacks of a quarter of them differ by {mae} (MAE) and {rmse} (RMSE).", {
    events: trace.events,
    mae: trace.mae.toFixed(3),
    rmse: trace.rmse.toFixed(3),
  });
  return [
    head,
    controls,
    image.status === "poor_model" && el("p.trust", t("Its depths come from a model that fits poorly.")),
    el(
      "div.split",
      card(
        [
          `${t("Section")}, ${part} Hz`,
          csvButton(title, path("/traces"), { ...query, axis: "depth" }),
          pngButton(title),
        ],
        sectionChart(traces, samples, peaks, y),
      ),
      card(
        [nameOf(trace.station), pngButton(`${title}, ${nameOf(trace.station)}`)],
        samples.has(trace.station) && depthChart(samples.get(trace.station), own, y),
      ),
    ),
    card(
      [`${t("Reflectors")}, ${nameOf(trace.station)}`, csvButton(`${title} reflectors`, path("/reflectors"), query)],
      reflectorTable(own),
      el("p.note", scatter),
    ),
    listing,
  ];
}
