// The list of jobs: filters kept in the address, ticks for a comparison, and the example.

import { onClick } from "./chrome.js";
import { follow, refresh } from "./live.js";
import { go, newKey, send, submit } from "./server.js";
import { tick, ticked } from "./ticks.js";
import { onChoice, onEdit } from "./view.js";

const filters = document.getElementById("filters");
const list = document.getElementById("list");
const compare = document.getElementById("compare");
const exampleKey = newKey();

function showTicks() {
  for (const box of list.querySelectorAll("[type=checkbox]")) {
    box.checked = ticked.has(box.value);
    box.disabled = !box.checked && ticked.size >= compare.dataset.most;
  }
  compare.disabled = ticked.size < 2;
  compare.textContent = ticked.size ? `Compare ${ticked.size}` : "Compare";
  document.getElementById("untick").disabled = !ticked.size;
}

list.addEventListener("change", ({ target }) => {
  tick([target.value], target.checked);
  showTicks();
});

onClick("#untick", () => {
  tick([...ticked], false);
  showTicks();
});

const show = () => refresh().then(showTicks);
onEdit(filters, show);
onChoice(list, show);

// Enter opens the job whose id was typed.
filters.addEventListener("submit", async () => {
  const start = filters.search.value.trim().toLowerCase();
  if (!/^[0-9a-f]{6,16}$/.test(start)) return;
  const found = await send("GET", `v1/jobs?search=${start}`).catch(() => ({ jobs: [] }));
  if (found.jobs.some(({ id }) => id.startsWith(start))) go(`jobs/${start}`);
});

onClick("#compare", () => go(`compare?${new URLSearchParams([...ticked].map((id) => ["job", id]))}`));

onClick("[data-example]", async ({ dataset: { example } }) => {
  const body = new FormData();
  body.set("model", await send("GET", `examples/${example}`, { kind: "blob" }), `${example}.json`);
  body.set("options", "outlev=2");
  go(`jobs/${(await submit("v1/jobs", body, exampleKey)).id}`);
});

follow({ every: 1500, update: showTicks });
