const main = document.querySelector("main");

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function load(path) {
  const token = sessionStorage.getItem("token");
  const reply = await fetch(path, { headers: token ? { Authorization: `Bearer ${token}` } : {} });
  if (!reply.ok) throw Object.assign(new Error((await reply.json()).detail), { status: reply.status });
  return reply;
}

// Through fetch, since a link or an image cannot carry the token.
async function localUrl(path) {
  return URL.createObjectURL(await (await load(path)).blob());
}

function download(text, path, name) {
  const onclick = async (event) => {
    event.preventDefault();
    element("a", { href: await localUrl(path), download: name }).click();
  };
  return element("a", { href: path, onclick }, text);
}

function signIn(reason) {
  const token = element("input", { type: "password", required: true, autocomplete: "off" });
  const onsubmit = () => sessionStorage.setItem("token", token.value.trim());
  const fields = [element("label", {}, "Token ", token), " ", element("button", {}, "Sign in")];
  return element("form", { onsubmit }, element("p", {}, reason), ...fields);
}

const linked = new URLSearchParams(location.search).get("alert");

function alertLine(alert) {
  const head = element("strong", {}, `${alert.severity} ${alert.kind} alert ${alert.id}, ${alert.status}. `);
  const since = ` Opened ${alert.opened}${alert.closed ? `, closed ${alert.closed}` : ""}.`;
  const className = `problem alert${String(alert.id) === linked ? " linked" : ""}`;
  return element("p", { className }, head, alert.summary, since);
}

function section(volcano, alerts) {
  const series = `api/v1/volcanoes/${encodeURIComponent(volcano.name)}/dvv`;
  const state = volcano.latest_time
    ? element("p", {}, `Status: ${volcano.status}. Newest value: ${volcano.latest_time}. Last run: ${volcano.last_run}.`)
    : element("p", { className: "problem" }, `No values: ${volcano.status}. \`codawatch status\` says why.`);
  const figure = element("img", { alt: `dv/v at ${volcano.name}` });
  if (volcano.latest_time) localUrl(`${series}.png`).then((url) => (figure.src = url));
  const links = [download("CSV", `${series}?format=csv`, "dvv.csv"), download("JSON", series, "dvv.json")];
  const results = [element("p", {}, ...links), figure];
  return element(
    "section",
    {},
    element("h2", {}, volcano.name),
    state,
    ...alerts.filter((alert) => alert.volcano === volcano.name).map(alertLine),
    ...volcano.problems.map((problem) => element("p", { className: "problem" }, problem)),
    ...(volcano.latest_time ? results : []),
  );
}

try {
  const volcanoes = await (await load("api/v1/volcanoes")).json();
  const alerts = await (await load("api/v1/alerts?status=open")).json();
  if (/^\d+$/.test(linked ?? "") && !alerts.some((alert) => String(alert.id) === linked)) {
    await load(`api/v1/alerts/${linked}`).then(async (reply) => alerts.push(await reply.json()), console.warn);
  }
  const health = await load("healthz").then(
    async (reply) => (await reply.json()).warnings,
    (error) => [error.message],
  );
  const warnings = health.map((text) => element("p", { className: "problem" }, text));
  main.replaceChildren(...warnings, ...volcanoes.map((volcano) => section(volcano, alerts)));
  document.querySelector(".linked")?.scrollIntoView({ block: "center" });
} catch (error) {
  const failure = element("p", { className: "problem" }, `Cannot load the volcanoes: ${error.message}`);
  const reason = sessionStorage.getItem("token") ? "That token is unknown or revoked." : "Reading needs a token.";
  main.replaceChildren(error.status === 401 ? signIn(reason) : failure);
}
