// The stretch of time that a view shows, and its controls.

import { change, choice } from "./address.js";
import { now } from "./api.js";
import { el } from "./dom.js";
import { DAY_S, iso, seconds } from "./format.js";
import { t } from "./language.js";

const SPAN_DAYS = { "2d": 2, "7d": 7, "30d": 30, "90d": 90, "1y": 365, all: Infinity };
const SHORTEST_S = 600;

export function zoomTo(start, end) {
  const spare = Math.max(SHORTEST_S - (end - start), 0) / 2;
  change({ span: null, start: iso(Math.max(start - spare, 0)), end: iso(Math.min(end + spare, now() + 365 * DAY_S)) });
}

/** It runs to the present, so that a silence shows as a gap. An old archive is shown up to its end. */
export function periodOf(view, volcano, stepS, spans = Object.keys(SPAN_DAYS)) {
  const [start, end] = [seconds(view.start), seconds(view.end)];
  if (start < end) return { start, end, span: null, spans, query: { start: iso(start), end: iso(end) } };
  const span = spans.includes(view.span) ? view.span : stepS < DAY_S ? "7d" : "90d";
  const round = Math.max(stepS, 600);
  const present = Math.min(Math.ceil(now() / round) * round, volcano.end ? seconds(volcano.end) + DAY_S : Infinity);
  const newest = volcano.latest_time ? seconds(volcano.latest_time) + stepS : present;
  const last = present - newest < Math.min(SPAN_DAYS[span], 365) * DAY_S ? present : newest;
  const begun = volcano.first_time ? seconds(volcano.first_time) : last - 30 * DAY_S;
  const first = Math.min(Math.max(last - SPAN_DAYS[span] * DAY_S, begun), last - 2 * stepS);
  return { start: first, end: last, span, spans, query: { start: iso(first), end: iso(last) } };
}

export function periodControls(period) {
  const { start, end } = period;
  const names = { "2d": "2 d", "7d": "7 d", "30d": "30 d", "90d": "90 d", "1y": t("1 y"), all: t("All") };
  const quarter = (end - start) / 4;
  const step = (label, sign, early, late) =>
    el(
      "button",
      {
        title: label,
        "aria-label": label,
        "data-key": label,
        onclick: () => zoomTo(start + early * quarter, end + late * quarter),
      },
      sign,
    );
  return [
    choice(
      t("Span"),
      period.spans.map((span) => [span, names[span]]),
      period.span,
      (span) => ({ span, start: null, end: null }),
    ),
    el(
      "div.choice",
      step(t("Earlier"), "‹", -2, -2),
      step(t("Zoom out"), "−", -2, 2),
      step(t("Zoom in"), "+", 1, -1),
      step(t("Later"), "›", 2, 2),
    ),
  ];
}
