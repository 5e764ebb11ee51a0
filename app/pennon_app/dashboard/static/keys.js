// The admin's page of keys.

import { onClick } from "./chrome.js";
import { refresh, watch } from "./live.js";
import { send, sendJson } from "./server.js";
import { onChoice } from "./view.js";

const [form, name, fault, made, dialog] = ["new-key", "key-name", "fault", "made-keys", "revoke-dialog"].map(
  (id) => document.getElementById(id),
);
const doomed = dialog.querySelector("span");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  fault.hidden = true;
  try {
    const answer = await sendJson("v1/keys", { name: name.value });
    const notice = document.getElementById("made").content.cloneNode(true);
    notice.querySelector("strong").textContent = answer.name;
    notice.querySelector("code").textContent = answer.key;
    made.prepend(notice);
    form.reset();
  } catch (problem) {
    fault.textContent = problem.message;
    fault.hidden = false;
  }
  await refresh();
});

onClick("[data-revoke]", (button) => {
  doomed.textContent = button.dataset.revoke;
  dialog.showModal();
});

onClick("#revoke", async () => {
  const revoked = doomed.textContent;
  await send("DELETE", `v1/keys/${encodeURIComponent(revoked)}`);
  for (const shown of made.querySelectorAll("strong"))
    if (shown.textContent === revoked) shown.closest(".made").remove();
  await refresh();
});

form.querySelector("button").disabled = false;
onChoice(document.getElementById("keys"), refresh);
watch(refresh);
