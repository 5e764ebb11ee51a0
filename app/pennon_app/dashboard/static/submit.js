// Sends the form to the API. A refusal is shown beside its cause, and nothing that was typed is lost.

import { addModel, pointAtModel } from "./model-input.js";
import { Problem, go, send } from "./server.js";

const form = document.getElementById("submission");
const button = document.getElementById("send");
const fault = document.getElementById("fault");

const quoted = (value) => (/[\s'"=]/.test(value) ? `'${value.replaceAll("'", "''")}'` : value);

function optionString() {
  const given = [...form.querySelectorAll("[data-option]")].filter((input) => input.value.trim());
  return given.map((input) => `${input.dataset.option}=${quoted(input.value.trim())}`).join(" ");
}

/** From "1, 2, 5" or "1 to 5 in 3". */
function sweptValues(text) {
  const spread = text.match(/^(\S+)\s+to\s+(\S+)\s+in\s+(\d{1,5})$/);
  let values = (text.match(/[^\s,;]+/g) ?? []).map(Number);
  if (spread) {
    const [first, last, count] = spread.slice(1).map(Number);
    const valueAt = (k) => Number((first + ((last - first) * k) / Math.max(count - 1, 1)).toPrecision(12));
    values = Array.from({ length: count }, (_, k) => valueAt(k));
  }
  if (values.length && values.every(Number.isFinite)) return values;
  throw new Problem({ detail: "Write the values as 1, 2, 5 or as 1 to 5 in 30.", field: "values" });
}

async function submit() {
  const typed = (id) => document.getElementById(id).value.trim();
  const body = new FormData(form);
  const runs = body.get("runs");
  for (const name of ["source", "runs"]) body.delete(name);
  body.set("options", optionString());
  if (runs === "sweep") body.set("sweep", JSON.stringify({ [typed("sweep")]: sweptValues(typed("values")) }));
  if (runs === "starts") for (const name of ["starts", "seed"]) body.set(name, typed(name) || "0");
  await addModel(body);
  const kind = runs === "one" ? "jobs" : "batches";
  go(`${kind}/${(await send("POST", `v1/${kind}`, body)).id}`);
}

function showRuns() {
  for (const panel of form.querySelectorAll("[data-runs]"))
    panel.hidden = panel.dataset.runs !== form.runs.value;
}

function inputAtFault({ field, message }) {
  const id = field === "options" ? `option-${message.match(/\boption (\w+)/)?.[1]}` : field?.split(".")[0];
  return document.getElementById(id)?.closest(".field")?.querySelector("input, select");
}

function showFault(problem) {
  const input = inputAtFault(problem);
  fault.textContent = problem.message;
  fault.hidden = false;
  if (input) {
    input.closest("details")?.setAttribute("open", "");
    input.closest(".field").after(fault);
    input.ariaInvalid = "true";
    input.focus();
  } else if (problem.field) {
    pointAtModel(problem).before(fault);
  } else {
    button.parentElement.prepend(fault);
  }
  fault.scrollIntoView({ block: "nearest" });
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (button.disabled) return;
  fault.hidden = true;
  for (const input of form.querySelectorAll("[aria-invalid]")) input.ariaInvalid = null;
  button.disabled = true;
  try {
    await submit();
  } catch (problem) {
    button.disabled = false;
    showFault(problem);
  }
});

form.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
});
form.addEventListener("change", showRuns);
addEventListener("pageshow", () => {
  button.disabled = false;
  showRuns();
});
