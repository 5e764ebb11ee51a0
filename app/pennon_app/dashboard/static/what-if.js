// What a job's derivatives predict for another value of a parameter, and a new job that solves for it.

import { parse, patch } from "./live.js";
import { onSend } from "./sending.js";
import { read, send, submit } from "./server.js";

const PATIENCE_MS = 300_000; // Those of large jobs are made one at a time.

export function showWhatIf(job, form) {
  const [element, value] = ["element", "value"].map((id) => form.querySelector(`#what-if-${id}`));
  const holder = form.querySelector(".prediction");
  let latest = 0;
  let timer;

  async function load() {
    clearTimeout(timer);
    const mine = ++latest;
    const query = new URLSearchParams({ element: element.value, value: value.value });
    const page = parse(await read(`jobs/${job}/what-if?${query}`, "text", PATIENCE_MS));
    const parameters = page.querySelector("[name=parameters]")?.value;
    if (mine === latest) patch(holder, page.body);
    return parameters;
  }

  element.addEventListener("change", () => {
    value.value = element.selectedOptions[0].dataset.value;
    load();
  });
  value.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(load, 200);
  });
  value.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault(); // Only the button makes a job.
    load();
  });
  onSend(form, async (fields, key) => {
    const parameters = await load(); // What is shown may be a keystroke behind.
    if (!parameters) throw new Error("There is no value to solve for.");
    fields.set("parameters", parameters);
    fields.set("model", await send("GET", `v1/jobs/${job}/model`, { kind: "blob" }), form.dataset.filename);
    return `jobs/${(await submit("v1/jobs", fields, key)).id}`;
  });
  load();
}
