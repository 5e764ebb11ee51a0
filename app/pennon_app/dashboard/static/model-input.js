// The model of a submission: a spec in the editor, chosen or dropped files, or an earlier job's files.

import { locate } from "./locate.js";
import { Problem, read } from "./server.js";

const form = document.getElementById("submission");
const [spec, example, files, stored] = ["spec", "example", "files", "stored"].map((id) =>
  document.getElementById(id),
);

const partOf = (file) => file.name.match(/\.(row|col)(\.gz)?$/i)?.[1].toLowerCase() ?? "model";

function showSource() {
  for (const panel of form.querySelectorAll("[data-source]"))
    panel.hidden = panel.dataset.source !== form.source.value;
  if (files.files.length) {
    document.getElementById("chosen").textContent = [...files.files].map((file) => file.name).join(", ");
  }
}

/** Behind the editor lies a copy of its text, which gives it its height and carries the mark of a fault. */
function mirror([start, end] = [0, 0]) {
  const mark = Object.assign(document.createElement("mark"), { textContent: spec.value.slice(start, end) });
  spec.previousElementSibling.replaceChildren(spec.value.slice(0, start), mark, `${spec.value.slice(end)}\n`);
  return mark;
}

export async function addModel(body) {
  if (form.source.value === "spec") {
    body.set("model", new Blob([spec.value]), `${example?.value ?? "model"}.json`);
  } else if (form.source.value === "stored") {
    const { job, parts, filename } = stored.dataset;
    for (const part of parts.split(" "))
      body.set(part, await read(`jobs/${job}/files/${part}`, "blob"), filename);
  } else {
    for (const file of files.files) body.append(partOf(file), file);
    if (body.getAll("model").length !== 1) {
      throw new Problem({
        detail: "Choose one model, with its .row and .col files if you have them.",
        field: "model",
      });
    }
  }
}

/** Marks the place of a fault in the model. Returns what the message should stand before. */
export function pointAtModel(problem) {
  if (form.source.value !== "spec") return form.querySelector(`[data-source=${form.source.value}]`);
  spec.ariaInvalid = "true";
  const place = locate(spec.value, problem);
  if (place) {
    spec.focus({ preventScroll: true });
    spec.setSelectionRange(place[0], place[0]);
    mirror(place).scrollIntoView({ block: "nearest" });
  }
  return spec.parentElement;
}

form.addEventListener("change", showSource);
spec?.addEventListener("input", () => mirror());

const drafts = new Map(); // A look at another example loses no edits.
let shownExample = example?.value;
example?.addEventListener("change", async () => {
  const wanted = example.value;
  const text = drafts.get(wanted) ?? (await read(`examples/${wanted}`, "text"));
  if (example.value !== wanted) return;
  drafts.set(shownExample, spec.value);
  [shownExample, spec.value] = [wanted, text];
  mirror();
});

document.addEventListener(
  "dragover",
  (event) => event.dataTransfer.types.includes("Files") && event.preventDefault(),
);
document.addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  files.files = event.dataTransfer.files;
  form.source.value = "file";
  showSource();
});

function restore() {
  showSource();
  if (spec) mirror();
}

addEventListener("pageshow", restore); // After "back", the browser refills the form without an event.
restore();
