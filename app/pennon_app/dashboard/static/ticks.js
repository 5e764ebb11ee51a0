// The jobs that are ticked for a comparison. They outlast a change of the filters, and of the page.

import { recall, remember } from "./memory.js";

export const ticked = new Set(recall("ticks"));

export function tick(ids, isTicked) {
  for (const id of ids) {
    if (isTicked) ticked.add(id);
    else ticked.delete(id);
  }
  remember("ticks", [...ticked]);
}
