// What works the same on every page: menus, dialogs, and the buttons that cancel, delete and sign out.

import { refresh } from "./live.js";
import { go, send } from "./server.js";

const complaint = document.getElementById("complaint");
let complaintTimer;

/** Runs `act` when something that matches `selector` is clicked, and shows what goes wrong. */
export function onClick(selector, act) {
  document.addEventListener("click", async (event) => {
    const target = event.target.closest(selector);
    if (!target) return;
    try {
      await act(target);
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

onClick("[data-cancel]", async (button) => {
  await send("POST", `${button.dataset.cancel}/cancel`);
  if (button.isConnected) await refresh();
});

onClick("[data-delete]", async (button) => {
  await send("DELETE", button.dataset.delete);
  go(button.dataset.then);
});

onClick("#sign-out", async () => {
  await send("POST", "sign-out");
  go("sign-in");
});
