// Requests to the server. Addresses are relative to the page's <base>.

/** A request that changes something counts as signed in only with this header, which no other site can send. */
export const OWN_PAGE = { "Pennon-Page": "1" };

const RETRY_MS = 2000;
const offline = document.getElementById("offline");

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A refusal, with the `field` and `column` that the server points at. */
export class Problem extends Error {
  constructor({ detail, field, column }) {
    super(detail);
    Object.assign(this, { field, column });
  }
}

/** Reads `path` as "json", "text" or "blob". While the server is away, it says so and keeps trying. */
export async function read(path, kind = "json") {
  for (;;) {
    try {
      const response = await fetch(path, { signal: AbortSignal.timeout(kind === "blob" ? 600_000 : 20_000) });
      if (response.redirected || [401, 403, 404].includes(response.status)) {
        location.reload(); // Signed out, or the job is gone: the page itself will say which.
        await new Promise(() => {});
      }
      if (response.ok) {
        const body = await response[kind]();
        offline.hidden = true;
        return body;
      }
    } catch {
      // No answer is treated like an answer of "try later".
    }
    offline.hidden = false;
    await pause(RETRY_MS);
  }
}

/** Changes something, once. */
export async function send(method, path, body, headers = {}) {
  let response;
  try {
    response = await fetch(path, { method, body, headers: { ...OWN_PAGE, ...headers } });
  } catch {
    throw new Problem({ detail: "The server cannot be reached. Try again in a moment." });
  }
  if (response.ok) return response.status === 204 ? null : response.json();
  if (response.status === 401)
    throw new Problem({ detail: "You are signed out. Sign in in another tab, then try again." });
  throw new Problem(
    await response.json().catch(() => ({ detail: `The server answered ${response.status}.` })),
  );
}

export function go(path) {
  location.assign(new URL(path, document.baseURI));
}
