// The dashboard's English texts are their own keys. The server's sentences come with a code and values.

import { TEXTS, WORDS } from "./spanish.js";
import { SENTENCES } from "./spanish_sentences.js";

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

/** Text that has no code, in the form of the server's sentences. */
export const freeText = (text) => ({ code: "text", values: { text }, text });

/** The sentences that the server has joined with semicolons, or else the sentence alone. */
export const clausesOf = (said) => (said.code === "clauses" ? said.values.clauses : [said]);

/** A sentence of the server's in the chosen language. One with an unknown code stays in English. */
export function translated(said) {
  if (language !== "es" || !Object.hasOwn(SENTENCES, said.code)) return said.text;
  return SENTENCES[said.code].replace(/\{(\w+)(?::(\w+))?\}/g, (_, name, style) => inSpanish(said.values[name], style));
}

/** The styles are those of the server's `sentences.py`. */
function inSpanish(value, style) {
  if (Array.isArray(value)) return value.map((part) => inSpanish(part, style)).join(style === "clauses" ? "; " : ", ");
  if (typeof value === "object") return translated(value);
  return style === "code" || style === "words" ? word(value) : value;
}

/** With a capital unless it starts with a symbol, and with no line break before a percent sign. */
export function capitalised(text) {
  const kept = text.replaceAll(" %", "\u00a0%");
  return /^(dv\/v|cc)/.test(kept) ? kept : kept.charAt(0).toUpperCase() + kept.slice(1);
}

/** A sentence of the server's, ready to stand alone. */
export const sentence = (said) => capitalised(translated(said));
