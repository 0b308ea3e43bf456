const main = document.querySelector("main");

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function section(volcano) {
  const series = `api/v1/volcanoes/${encodeURIComponent(volcano.name)}/dvv`;
  const state = volcano.latest_time
    ? element("p", {}, `Newest value: ${volcano.latest_time}. Last run: ${volcano.last_run}.`)
    : element("p", { className: "problem" }, "No values. `codawatch status` says why.");
  const results = [
    element("p", {}, element("a", { href: `${series}?format=csv` }, "CSV"), element("a", { href: series }, "JSON")),
    element("img", { src: `${series}.png`, alt: `dv/v at ${volcano.name}` }),
  ];
  return element(
    "section",
    {},
    element("h2", {}, volcano.name),
    state,
    ...volcano.problems.map((problem) => element("p", { className: "problem" }, problem)),
    ...(volcano.latest_time ? results : []),
  );
}

try {
  const reply = await fetch("api/v1/volcanoes");
  const body = await reply.json();
  if (!reply.ok) throw new Error(body.detail);
  main.replaceChildren(...body.map(section));
} catch (error) {
  main.replaceChildren(element("p", { className: "problem" }, `Cannot load the volcanoes: ${error.message}`));
}
