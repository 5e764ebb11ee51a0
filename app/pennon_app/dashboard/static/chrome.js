// What works the same on every page: menus, dialogs, and the buttons that download, cancel and sign out.

import { refresh } from "./live.js";
import { forgetAll } from "./memory.js";
import { leave, send } from "./server.js";

const complaint = document.getElementById("complaint");
const busy = document.getElementById("busy");
let complaintTimer;

/** Runs `act` when something that matches `selector` is clicked, and shows what goes wrong. */
export function onClick(selector, act) {
  document.addEventListener("click", async (event) => {
    const target = event.target.closest(selector);
    if (!target) return;
    try {
      await act(target, event);
    } catch (error) {
      complaint.textContent = error.message;
      complaint.hidden = false;
      clearTimeout(complaintTimer);
      complaintTimer = setTimeout(() => (complaint.hidden = true), 8000);
    }
  });
}

function closeMenus(except) {
  for (const menu of document.querySelectorAll(".menu[open]")) if (menu !== except) menu.open = false;
}

document.addEventListener("click", (event) => closeMenus(event.target.closest("summary")?.parentElement));
document.addEventListener("keydown", (event) => event.key === "Escape" && closeMenus());

onClick("[data-open]", (button) => document.getElementById(button.dataset.open).showModal());

/** A large batch takes the server many seconds, and its page is slow to show that it has begun. */
async function saying(text, work) {
  Object.assign(busy, { textContent: text, hidden: false });
  try {
    await work;
  } finally {
    busy.hidden = true;
  }
}

onClick("[data-cancel]", async (button) => {
  await saying("Cancelling…", send("POST", `${button.dataset.cancel}/cancel`));
  if (button.isConnected) await refresh();
});

onClick("[data-delete]", ({ dataset }) =>
  leave(saying("Deleting…", send("DELETE", dataset.delete)), dataset.then),
);

onClick("[data-copy]", async (button) => {
  const text = button.closest("dialog, .made").querySelector("pre, code");
  getSelection().selectAllChildren(text);
  if (navigator.clipboard) await navigator.clipboard.writeText(text.textContent);
  else document.execCommand("copy"); // Over plain HTTP, browsers offer only this.
  button.textContent = "Copied";
});

// A browser hardly tells of a download that fails, so the server is first asked whether it has the job.
onClick("a[download]", async ({ href, download }, event) => {
  event.preventDefault();
  await send("GET", document.querySelector("main").dataset.record);
  Object.assign(document.createElement("a"), { href, download }).click();
});

const signOuts = new BroadcastChannel(`pennon sign-out ${document.baseURI}`);

onClick("#sign-out", () => {
  const ending = send("POST", "sign-out").then(() => {
    forgetAll();
    signOuts.postMessage(null);
  });
  return leave(ending, "sign-in");
});

signOuts.onmessage = () => {
  forgetAll();
  if (!document.body.dataset.user) return;
  document.body.hidden = true;
  location.reload();
};

// For Back, a browser may keep a whole page alive. Its reader may have signed out since, or its job be gone.
addEventListener("pagehide", ({ persisted }) => persisted && (document.body.hidden = true));
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
