// What a tab remembers from one page to the next: drafts and ticks. Each server and each key has its own.

const prefix = `pennon ${document.baseURI} `;
const keyOf = (name) => `${prefix}${document.body.dataset.user} ${name}`;

export function recall(name) {
  try {
    return JSON.parse(sessionStorage.getItem(keyOf(name)));
  } catch {
    return null; // The browser allows no storage.
  }
}

/** Whether it could. `null` forgets. */
export function remember(name, value) {
  try {
    sessionStorage.removeItem(keyOf(name));
    if (value !== null) sessionStorage.setItem(keyOf(name), JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

export function forgetAll() {
  try {
    for (const key of Object.keys(sessionStorage)) if (key.startsWith(prefix)) sessionStorage.removeItem(key);
  } catch {
    // Then nothing was remembered.
  }
}
