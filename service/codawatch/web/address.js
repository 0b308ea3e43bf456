// The view is all in the URL, so that a link or a reload keeps it.

import { el } from "./dom.js";

export const current = () => Object.fromEntries(new URLSearchParams(location.search));

export function href(view) {
  return `?${new URLSearchParams(Object.entries(view).filter(([, value]) => value != null && value !== ""))}`;
}

export function go(view) {
  history.pushState(null, "", typeof view === "string" ? view : href(view));
  dispatchEvent(new Event("popstate"));
}

export const change = (values) => go({ ...current(), ...values });
export const reload = () => dispatchEvent(new Event("reload"));
export const link = (view, ...children) => el("a", { href: href(view) }, children);

/** A row of buttons, of which one is in force. Each option is a value and its label. */
export function choice(label, options, chosen, valuesOf) {
  const buttons = options.map(([value, text]) =>
    el(
      "button",
      {
        "aria-pressed": String(value === chosen),
        "data-key": `${label} ${value}`,
        onclick: () => change(valuesOf(value)),
      },
      text,
    ),
  );
  return el("div.choice", { role: "group", "aria-label": label }, buttons);
}

export function menu(label, options, chosen, valuesOf) {
  const items = options.map(([value, text]) => el("option", { value, selected: value === chosen }, text));
  return el(
    "label",
    el("span", label),
    el("select", { "data-key": label, onchange: (event) => change(valuesOf(event.target.value)) }, items),
  );
}
