// Everything is built from nodes, never from markup, so that users' text stays text.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(node.style, value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return node;
}

/** `el("p.note", {title: "x"}, "text")`. The attributes may be left out. */
export function el(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  return fill(document.createElement(tag), { class: classes.join(" ") || null, ...attributes }, rest);
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Each column is a heading and a function of the row. On a phone, each row becomes a card. */
export function table(columns, rows) {
  const cells = (row) => columns.map(([heading, cell]) => el("td", { "data-label": heading }, cell(row) ?? "–"));
  return el(
    "table",
    el(
      "thead",
      el(
        "tr",
        columns.map(([heading]) => el("th", { scope: "col" }, heading)),
      ),
    ),
    el(
      "tbody",
      rows.map((row) => el("tr", cells(row))),
    ),
  );
}

export function card(title, ...children) {
  const [heading, ...tools] = [title].flat();
  return el("section.card", el("div.card-head", el("h2", heading), el("div.tools", tools)), children);
}

export function empty(...text) {
  return el("p.empty", text);
}

export function groupBy(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  return groups;
}

let toastTimer;
export function toast(text) {
  const box = document.querySelector("#toast");
  box.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (box.textContent = ""), 6000);
}
