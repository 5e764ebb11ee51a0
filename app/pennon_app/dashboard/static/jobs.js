// The list of jobs: filters kept in the address, ticks for a comparison, and the example.

import { onClick } from "./chrome.js";
import { follow, onEdit, queryOf, refresh } from "./live.js";
import { go, read, send } from "./server.js";

const filters = document.getElementById("filters");
const list = document.getElementById("list");
const compare = document.getElementById("compare");
const ticked = new Set(); // It outlasts a change of the filters, so jobs from two searches can be compared.

function showTicks() {
  for (const box of list.querySelectorAll("[type=checkbox]")) {
    box.checked = ticked.has(box.value);
    box.disabled = !box.checked && ticked.size >= compare.dataset.most;
  }
  compare.disabled = ticked.size < 2;
  compare.textContent = ticked.size ? `Compare ${ticked.size}` : "Compare";
}

list.addEventListener("change", ({ target }) => {
  if (target.checked) ticked.add(target.value);
  else ticked.delete(target.value);
  showTicks();
});

onEdit(filters, async () => {
  const query = String(queryOf(filters));
  history.replaceState(null, "", query ? `./?${query}` : "./");
  await refresh();
  showTicks();
});

onClick("#compare", () => go(`compare?${new URLSearchParams([...ticked].map((id) => ["job", id]))}`));

onClick("[data-example]", async ({ dataset: { example } }) => {
  const body = new FormData();
  body.set("model", await read(`examples/${example}`, "blob"), `${example}.json`);
  body.set("options", "outlev=2");
  go(`jobs/${(await send("POST", "v1/jobs", body)).id}`);
});

follow({ every: 1500, update: showTicks });
