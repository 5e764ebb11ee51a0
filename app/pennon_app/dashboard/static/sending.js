// A plain form that is sent to the API, and leads to what it has made.

import { go, newKey } from "./server.js";

/** `act(fields, key)` gives the address to go to. The key changes only with the form, so a repeat makes nothing new. */
export function onSend(form, act) {
  const [fault, button] = [form.querySelector("[role=alert]"), form.querySelector("button.primary")];
  let key = newKey();
  form.addEventListener("input", () => (key = newKey()));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    fault.hidden = button.disabled = true;
    try {
      go(await act(new FormData(form), key));
    } catch (problem) {
      Object.assign(fault, { textContent: problem.message, hidden: false });
      button.disabled = false;
    }
  });
  button.disabled = false;
}
