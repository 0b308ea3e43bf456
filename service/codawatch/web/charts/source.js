// A moment tensor's beachball and lune, and one window's fit.

import { svg } from "../dom.js";
import { t } from "../language.js";

const [RADIUS, DEGREE] = [100, Math.PI / 180];
export const stationCode = (name) => name.split(".")[1] || name;
const points = (list) => list.map((point) => point.map((value) => value.toFixed(1))).join(" ");

/** Whether P leaves as a push, at a place on the lower hemisphere in equal area. */
function isPush({ mxx, myy, mzz, mxy, mxz, myz }, east, north) {
  const square = east * east + north * north;
  const [x, y, z] = [north * Math.sqrt(2 - square), east * Math.sqrt(2 - square), 1 - square];
  return mxx * x * x + myy * y * y + mzz * z * z + 2 * (mxy * x * y + mxz * x * z + myz * y * z) > 0;
}

/** A ray that leaves upwards is drawn opposite. */
function stationMark({ station, azimuth, take_off, polarity }) {
  const reach = RADIUS * Math.SQRT2 * Math.sin((Math.min(take_off, 180 - take_off) * DEGREE) / 2);
  const [x, y] = [Math.sin(azimuth * DEGREE), -Math.cos(azimuth * DEGREE)].map(
    (part) => part * reach * (take_off > 90 ? -1 : 1),
  );
  return [
    svg("text", { x, y: y + 3 }, { 1: "▲", "-1": "▽" }[polarity] ?? "●"),
    svg("text", { x, y: y - 6 }, stationCode(station)),
  ];
}

export function beachball(tensor, stations = []) {
  const [step, runs] = [stations.length ? 0.5 : 4, []];
  for (let y = step / 2 - RADIUS; y < RADIUS; y += step) {
    const half = Math.sqrt(RADIUS * RADIUS - y * y);
    let start = null;
    for (let x = -half; x < half + step; x += step) {
      const isIn = x < half && isPush(tensor, x / RADIUS, -y / RADIUS);
      if (isIn) start ??= x;
      else if (start != null) {
        runs.push(`M${points([[start, y]])}H${Math.min(x, half).toFixed(1)}`);
        start = null;
      }
    }
  }
  return svg(
    "svg",
    {
      class: stations.length ? "source" : "source small",
      viewBox: "-118 -118 236 236",
      role: "img",
      "aria-label": t("Beachball"),
    },
    svg("path", { class: "push", d: runs.join(""), "stroke-width": 2 * step }),
    svg("circle", { class: "outline", r: RADIUS }),
    stations.filter((one) => one.take_off != null).map(stationMark),
  );
}

export function lune(solution) {
  const place = ({ gamma, delta }) => [1.5 * gamma * Math.cos(delta * DEGREE), -1.1 * delta];
  const edge = (gamma) => Array.from({ length: 37 }, (_, n) => place({ gamma, delta: 5 * n - 90 }));
  const best = solution.variance_reduction_percent;
  const cells = solution.lune.map((cell) => {
    const [cx, cy] = place(cell);
    const isBarred = !cell.fits && cell.polarity_errors > solution.polarity_errors;
    const opacity = isBarred ? 0.04 : Math.max(cell.variance_reduction_percent / best, 0.2) ** 3;
    const title = `γ ${cell.gamma}, δ ${cell.delta}: ${cell.variance_reduction_percent} %`;
    return svg(
      "circle",
      { class: cell.fits ? "cell fits" : "cell", cx, cy, r: 3.6, "fill-opacity": opacity },
      svg("title", {}, title),
    );
  });
  const labels = [
    [t("explosion"), 0, -106],
    [t("implosion"), 0, 113],
    [t("opening"), -50, -68],
    [t("closing"), 50, 73],
    ["+CLVD", -68, 3],
    ["−CLVD", 68, 3],
  ];
  const [x, y] = place(solution);
  return svg(
    "svg",
    { class: "source", viewBox: "-118 -118 236 236", role: "img", "aria-label": t("Source type") },
    [-30, 30].map((gamma) => svg("polyline", { class: "outline", points: points(edge(gamma)) })),
    cells,
    labels.map(([text, left, top]) => svg("text", { x: left, y: top }, text)),
    svg("text", { class: "best", x, y: y + 6 }, "★"),
  );
}

export function fitTraces(window) {
  const trace = (name) =>
    svg("polyline", {
      class: name,
      points: points(window[name].map((value, n, all) => [(300 * n) / (all.length - 1), -48 * value])),
    });
  return svg(
    "svg",
    { class: "fit", viewBox: "0 -50 300 100", preserveAspectRatio: "none", "aria-hidden": "true" },
    ["observed", "synthetic"].map(trace),
  );
}
