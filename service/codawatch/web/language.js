// English texts are their own keys.

import { SENTENCES, TEXTS, WORDS } from "./spanish.js";

const asked = new URLSearchParams(location.search).get("lang") ?? localStorage.getItem("lang") ?? navigator.language;
export let language = asked.toLowerCase().startsWith("es") ? "es" : "en";

export function setLanguage(code) {
  language = code;
  localStorage.setItem("lang", code);
}

export function t(text, values = {}) {
  return ((language === "es" && TEXTS[text]) || text).replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

/** A status, kind or state of the API. */
export function word(code) {
  return (
    (language === "es" && Object.hasOwn(WORDS, code) && WORDS[code]) ||
    code.replaceAll("_", " ").replace(/snr|clvd/, (short) => short.toUpperCase())
  );
}

/** A sentence of the server's. What is not known stays in English. */
export function sentence(text) {
  const said = language === "es" ? SENTENCES.reduce((rest, [from, to]) => rest.replace(from, to), text) : text;
  const kept = said.replaceAll(" %", "\u00a0%");
  return /^(dv\/v|cc)/.test(kept) ? kept : kept.charAt(0).toUpperCase() + kept.slice(1);
}
