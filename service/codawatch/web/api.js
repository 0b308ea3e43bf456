// The public API, with the token and the server's clock.

import { freeText, translated } from "./language.js";

const TIMEOUT_MS = 60_000;
export const session = { name: null, can_read: true, can_write: false, aheadMs: 0 };

/** Seconds since 1970 by the server's clock, since a wall screen's own may be wrong. */
export const now = () => (Date.now() + session.aheadMs) / 1000;

export const volcanoPath = (name, rest = "") => `volcanoes/${encodeURIComponent(name)}${rest && `/${rest}`}`;

export function keepToken(token, forGood) {
  for (const storage of [localStorage, sessionStorage]) storage.removeItem("token");
  if (token) (forGood ? localStorage : sessionStorage).setItem("token", token);
}

/** Its errors have a `status`, which is 0 if there was no reply. */
async function ask(url, options) {
  try {
    return await fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
  } catch (error) {
    throw Object.assign(new Error(error.message), { status: 0 });
  }
}

export async function request(path, query = {}, options = {}) {
  const token = sessionStorage.getItem("token") ?? localStorage.getItem("token");
  const search = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value != null)));
  const reply = await ask(`api/v1/${path}${search && `?${search}`}`, {
    ...options,
    headers: { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) },
  });
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({}));
  const detail = problem.detail_said ? translated(problem.detail_said) : problem.detail;
  throw Object.assign(new Error(detail ?? `HTTP ${reply.status}`), { status: reply.status });
}

export function send(method, path, body) {
  return request(
    path,
    {},
    { method, body: body && JSON.stringify(body), headers: { "Content-Type": "application/json" } },
  );
}

export async function checkSession() {
  const found = await (await request("session")).json();
  Object.assign(session, found, { aheadMs: Date.parse(found.time) - Date.now() });
}

/** What is wrong with the service itself, and what is only worth a look. */
export async function serviceHealth() {
  const reply = await ask("healthz");
  const found = await reply.json().catch(() => ({}));
  if (reply.ok) return found;
  return { failures_said: [found.detail_said ?? freeText(found.detail ?? `HTTP ${reply.status}`)], warnings_said: [] };
}

/** Loads for one view, and remembers the tags, so that a refresh can tell whether anything has changed. */
export class Loader {
  tags = [];

  get = async (path, query) => {
    const reply = await request(path, query);
    this.tags.push(reply.headers.get("ETag"));
    return reply.json();
  };

  get state() {
    return this.tags.toSorted().join();
  }
}
