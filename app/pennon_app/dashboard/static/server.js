// Requests to the server. Addresses are relative to the page's <base>.

/** A request that changes something counts as signed in only with this header, which no other site can send. */
export const OWN_PAGE = { "Pennon-Page": "1" };

const RETRY_MS = 2000;
const PATIENCE_MS = 20_000;
const offline = document.getElementById("offline");

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A refusal, with the `field` and `column` that the server points at. */
export class Problem extends Error {
  constructor({ detail, field, column }) {
    super(detail);
    Object.assign(this, { field, column });
  }
}

let isLeaving = false;
let known = {}; // The last page that was read. The browser may not keep one, so it cannot ask for a 304 itself.

/**
 * Reads `path` as "json" or "text". While the server is away, it says so and keeps trying.
 * The server drops the work of a request that is given up, so the next try waits twice as long.
 */
export async function read(path, kind = "json", patience = PATIENCE_MS) {
  for (;;) {
    const signal = AbortSignal.timeout(patience);
    try {
      const earlier = known.path === path ? known : undefined;
      const headers = earlier ? { "If-None-Match": earlier.tag } : {};
      const response = await fetch(path, { headers, signal });
      if (response.redirected || [401, 403, 404].includes(response.status)) {
        if (!isLeaving) location.reload(); // Signed out, or the job is gone: the page itself will say which.
        await pause(RETRY_MS * 10);
        continue;
      }
      if (response.ok || response.status === 304) {
        const body = response.ok ? await response[kind]() : earlier.body;
        if (response.headers.has("ETag")) known = { path, body, tag: response.headers.get("ETag") };
        offline.hidden = true;
        return body;
      }
    } catch {
      // No answer is treated like an answer of "try later".
    }
    if (signal.aborted) patience *= 2;
    offline.hidden = isLeaving;
    await pause(RETRY_MS);
  }
}

/** Asks once, and gives the answer as "json", "text" or "blob". */
export async function send(method, path, { body, headers, kind = "json" } = {}) {
  const unreachable = () => {
    throw new Problem({ detail: "The server cannot be reached. Try again in a moment." });
  };
  const response = await fetch(path, { method, body, headers: { ...OWN_PAGE, ...headers } }).catch(
    unreachable,
  );
  if (response.status === 401 || response.redirected)
    throw new Problem({ detail: "You are signed out. Sign in in another tab, then try again." });
  if (response.ok) return response.status === 204 ? null : response[kind]().catch(unreachable);
  throw new Problem(
    await response.json().catch(() => ({ detail: `The server answered ${response.status}.` })),
  );
}

export const sendJson = (path, value) =>
  send("POST", path, { body: JSON.stringify(value), headers: { "Content-Type": "application/json" } });

/** Sent again with the same key, a submission makes no second job. `randomUUID` would need HTTPS. */
export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

export const submit = (path, body, key) => send("POST", path, { body, headers: { "Idempotency-Key": key } });

export function go(path) {
  isLeaving = true;
  location.assign(new URL(path, document.baseURI));
}

/** Ends what this page shows, and goes elsewhere. A poll that finds it gone meanwhile must not get there first. */
export async function leave(ending, path) {
  isLeaving = true;
  try {
    await ending;
  } catch (error) {
    isLeaving = false;
    throw error;
  }
  go(path);
}
