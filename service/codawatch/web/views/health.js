import { send, volcanoPath } from "../api.js";
import { box, chart, colour, fill, key, lineColour, stamp, timeAxis } from "../charts/chart.js";
import { pointsOf, seriesChart } from "../charts/series.js";
import { writeButton } from "../dialogs.js";
import { card, el, empty, groupBy, table, toast } from "../dom.js";
import { csvButton, pngButton } from "../downloads.js";
import { DAY_S, age, seconds, signed, when } from "../format.js";
import { clausesOf, freeText, sentence, t, word } from "../language.js";
import { periodControls, periodOf } from "../period.js";
import { tag, volcanoHead } from "./parts.js";

const [MOST_ROWS, WHOLE_DAY] = [100, 0.95];
const HARMLESS = ["ok", "unused", "rotated"];
const WAITING = ["pending", "not_fetched"];
const NO_WORKER = ["no_worker", "no_worker_since"];

/** A day's reason is stored as text. Its code is the day's status. */
function reasonOf({ status, channel, reason }) {
  if (!reason) return "";
  const isAbsent = status === "no_data";
  return sentence(isAbsent ? { code: "channel_no_data", values: { channel }, text: reason } : freeText(reason));
}

/** The cell's height is the day's coverage, so that it can be read without colour. */
function calendar(channels, period) {
  const names = [...channels.keys()];
  const paint = (pen, x, y) =>
    [...channels.values()].forEach((rows, lane) => {
      for (const row of rows) {
        const [left, next] = [0, DAY_S].map((later) => x(seconds(row.time) + later));
        const [right, bottom] = [next - (next - left > 5 ? 1.5 : -0.3), lane + 0.42];
        const isFault = !HARMLESS.includes(row.status) && !WAITING.includes(row.status);
        fill(
          pen,
          box(left, right, y(lane - 0.42), y(bottom)),
          colour(isFault ? "positive" : "grid"),
          isFault ? 0.25 : 1,
        );
        const tint = colour(isFault ? "positive" : row.status === "ok" ? "negative" : "muted");
        fill(
          pen,
          box(left, right, y(bottom - 0.84 * (isFault ? 0.15 : (row.coverage ?? 1))), y(bottom)),
          tint,
          isFault ? 1 : 0.75,
        );
      }
    });
  const readout = (time, lane) => {
    const row = channels
      .get(names[Math.round(lane)])
      ?.findLast((one) => seconds(one.time) <= time && time < seconds(one.time) + DAY_S);
    return (
      row &&
      `${stamp(row.time)} ${row.channel} ${word(row.status)} ${row.coverage == null ? "" : `${Math.round(100 * row.coverage)} %`} ${reasonOf(row)}`
    );
  };
  const legend = [
    key("■", colour("negative"), t("used")),
    key("▁", colour("positive"), t("missing or unusable")),
    key("■", colour("muted"), t("waiting or not needed")),
  ];
  const y = {
    range: [-0.5, names.length - 0.5],
    down: true,
    ticks: names.map((_, lane) => lane),
    label: (lane) => names[lane],
    grid: false,
    size: 112,
  };
  return chart({
    title: t("Coverage of each day"),
    legend,
    height: 36 + 22 * names.length,
    x: { ...timeAxis(period), grid: false, step: DAY_S },
    y,
    paint,
    readout,
  });
}

/** Successive days with one trouble make one line. */
function troubles(channels) {
  const found = [];
  for (const row of [...channels.values()].flat()) {
    const isPartial = row.status === "ok" && row.coverage != null && row.coverage < WHOLE_DAY;
    if (HARMLESS.includes(row.status) && !isPartial) continue;
    const [status, last] = [isPartial ? "partial" : row.status, found.at(-1)];
    if (last?.channel === row.channel && last.status === status && seconds(row.time) - seconds(last.until) <= DAY_S)
      last.until = row.time;
    else found.push({ ...row, status, until: row.time });
  }
  const columns = [
    [t("Channel"), (row) => row.channel],
    [
      t("Days"),
      (row) =>
        [...new Set([when(row.time), when(row.until)])].map((day, number) => [
          number > 0 && " – ",
          el("span.whole", day),
        ]),
    ],
    [t("State"), (row) => tag(row.status)],
    [t("Reason"), (row) => row.reason && reasonOf(row)],
  ];
  const newest = found.sort((a, b) => b.until.localeCompare(a.until)).slice(0, MOST_ROWS);
  return found.length ? el("div.scroll", { tabindex: 0 }, table(columns, newest)) : empty(t("Every day is whole."));
}

function clockCard(rows, band, period) {
  const stations = [...groupBy(rows, (row) => row.station)].filter(([, own]) => own.some((row) => row.clock_s != null));
  if (!stations.length)
    return card(
      t("Clock errors"),
      empty(t("There are none in this period. They need a band of station pairs, with three stations or more.")),
    );
  const lines = stations.map(([name, own], number) => ({
    name,
    tint: lineColour(number),
    points: pointsOf(
      own.map((row) => ({ ...row, status: "ok" })),
      "clock_s",
      band.interval_s,
      "clock_error_s",
    ),
  }));
  const legend = lines.map((line) => key("▬", line.tint, line.name));
  return card(
    [t("Clock errors"), pngButton(t("Clock errors"))],
    seriesChart({
      title: t("Seconds ahead of the median station"),
      legend,
      lines,
      period,
      stepS: band.interval_s,
      height: 190,
      least: 0.12,
      show: (row) => `${signed(row.clock_s, 3)} s`,
      y: { size: 112 },
    }),
  );
}

function jobsCard(jobs, name) {
  const retry = (label, path) =>
    writeButton(label, path, () =>
      send("POST", path).then(
        () => toast(t("A worker will try again now.")),
        (error) => toast(error.message),
      ),
    );
  const canRetry = (job) => ["failed", "parked"].includes(job.state);
  const columns = [
    [t("Job"), (job) => job.label],
    [t("State"), (job) => tag(job.state)],
    [t("Tries"), (job) => job.attempts],
    [t("Error"), (job) => job.error],
    [t("Next try"), (job) => when(job.next_try)],
    ["", (job) => (canRetry(job) ? retry(t("Retry"), `jobs/${job.id}/retry`) : "")],
  ];
  const all = jobs.some(canRetry) && retry(t("Retry all"), `jobs/retry?${new URLSearchParams({ volcano: name })}`);
  return card(
    [t("Jobs"), all],
    jobs.length
      ? el("div.scroll", { tabindex: 0 }, table(columns, jobs))
      : empty(t("Nothing is waiting, and nothing has failed.")),
  );
}

/** The state, and under it each of the feed's problems, which name the stations that are missing. */
function feedLines(feed) {
  const problems = feed.problem_said ? clausesOf(feed.problem_said) : [];
  return el(
    "div",
    el("b", `${feed.url}: ${word(feed.state)}`),
    problems.map((problem) => el("div", sentence(problem))),
  );
}

function serviceCard(workers, problems, failures) {
  const columns = [
    [t("Worker"), (one) => `${one.host} (${one.pid})`],
    [t("Heartbeat"), (one) => age(one.heartbeat_at)],
    [t("Free disk"), (one) => one.free_mb && `${(one.free_mb / 1000).toFixed(1)} GB`],
    ["SeedLink", (one) => (one.feeds.length ? one.feeds.map(feedLines) : null)],
  ];
  const alive = workers.filter((one) => one.alive);
  // With a full disk no heartbeat is stored, though the worker may well be running.
  const fullDisk = failures.flatMap(clausesOf).find((failure) => failure.code === "database_disk_full");
  const absence = fullDisk ? sentence(fullDisk) : t("No worker is running. Results change only with codawatch run.");
  return card(
    t("Service"),
    problems.map((problem) => el("p.trust", sentence(problem))),
    alive.length ? table(columns, alive) : empty(absence),
  );
}

export async function healthView({ view, state, volcano, health, get }) {
  const [period, path] = [
    periodOf(view, volcano, DAY_S, ["30d", "90d", "1y"]),
    (rest) => volcanoPath(volcano.name, rest),
  ];
  const band = volcano.bands
    .filter((one) => one.kind === "cross")
    .sort((a, b) => b.frequency_hz[1] - a.frequency_hz[1])[0];
  const [days, clocks, newest, jobs, workers] = await Promise.all([
    get(path("channels"), period.query),
    band ? get(path("stations"), { band: band.name, ...period.query, points: 500 }) : [],
    get(path("availability")),
    get("jobs", { volcano: volcano.name, limit: MOST_ROWS }),
    get("workers"),
  ]);
  const channels = new Map([...groupBy(days, (row) => row.channel)].sort(([a], [b]) => a.localeCompare(b)));
  const ages = [
    [t("Channel"), (row) => row.channel],
    [
      t("Newest sample"),
      (row) => [age(row.last_sample), " ", state.late_channels.includes(row.channel) && tag("late")],
    ],
    ...(newest.some((row) => row.feed) ? [["SeedLink", (row) => row.feed_state && word(row.feed_state)]] : []),
  ];
  const tools = [
    csvButton(`${volcano.name} channels`, path("channels"), period.query),
    pngButton(`${volcano.name}: ${t("Availability")}`),
  ];
  return [
    volcanoHead(state, "health"),
    el("div.controls", periodControls(period)),
    card(
      [t("Availability"), ...tools],
      channels.size ? calendar(channels, period) : empty(t("No channel has data in this period. Try codawatch check.")),
    ),
    el(
      "div.halves",
      channels.size > 0 && card(t("Gaps and their reasons"), troubles(channels)),
      newest.length > 0 && card(t("Channels"), el("div.scroll", { tabindex: 0 }, table(ages, newest))),
    ),
    clockCard(clocks, band, period),
    jobsCard(jobs, volcano.name),
    serviceCard(
      workers,
      [...volcano.problems_said, ...health.warnings_said.filter((warning) => !NO_WORKER.includes(warning.code))],
      health.failures_said,
    ),
  ];
}
