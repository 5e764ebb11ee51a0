// Keeps a page current: asks for it again, and patches the parts marked `data-live`.
//
// It polls, where a stream would hold one of the six connections that a browser allows to a host.

import { pause, read } from "./server.js";

const WATCH_MS = 3000;

/** Makes the children of `old` equal those of `fresh`, keeping the nodes, and so focus, ticks and open menus. */
export function patch(old, fresh) {
  const byId = new Map([...old.children].filter((child) => child.id).map((child) => [child.id, child]));
  const unnamed = [...old.childNodes].filter((child) => !child.id);
  const children = [...fresh.childNodes].map((wanted) => {
    const twin = wanted.id ? byId.get(wanted.id) : unnamed.shift();
    if (twin?.nodeName !== wanted.nodeName) return wanted;
    if (!twin.isEqualNode(wanted)) patchNode(twin, wanted);
    return twin;
  });
  const kept = new Set(children);
  for (const child of [...old.childNodes]) if (!kept.has(child)) child.remove();
  children.forEach((child, place) => {
    if (old.childNodes[place] !== child) old.insertBefore(child, old.childNodes[place] ?? null);
  });
}

function patchNode(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  patch(old, fresh);
}

export const parse = (html) => new DOMParser().parseFromString(html, "text/html");

let latest = 0;

export async function refresh(parts = document.querySelectorAll("[data-live]")) {
  const mine = ++latest;
  const fresh = parse(await read(location.href, "text"));
  if (mine !== latest) return;
  document.title = fresh.title;
  for (const part of parts) {
    const wanted = fresh.getElementById(part.id);
    if (wanted) patchNode(part, wanted);
  }
}

/** Waits so long, and then for as long as the tab is hidden. */
async function rest(ms) {
  await pause(ms);
  while (document.hidden) {
    await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
  }
}

/** Refreshes until `isDone()`, and calls `update` at the start and after each refresh. */
export async function follow({ every, isDone = () => false, update = () => {} }) {
  for (let round = 0; ; round++) {
    const wasDone = isDone();
    await update();
    if (wasDone) return;
    await rest(Math.min(every, 150 * 2 ** round)); // Most jobs end within moments.
    await refresh();
  }
}

/** What is done can still be deleted, and its server stopped. So `ask` is called now and then, for good. */
export async function watch(ask) {
  for (;;) {
    await rest(WATCH_MS);
    await ask();
  }
}
