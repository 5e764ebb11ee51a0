// Sends the form to the API. A refusal is shown beside its cause, and nothing that was typed is lost.

import { restoreDraft, saveDraft } from "./draft.js";
import { addModel, modelName, modelOutline, pointAtModel, showModel } from "./model-input.js";
import { go, newKey, submit } from "./server.js";
import { offerParameters, sweep, sweepInput } from "./sweep-input.js";

const [form, button, fault, waiting, name, start] = [
  "submission",
  "send",
  "fault",
  "waiting",
  "name",
  "start_from",
].map((id) => document.getElementById(id));
const DRAWN = "drawn"; // The start of a multistart's case.

let key = restoreDraft() ?? newKey(); // It changes with the form, so only a plain retry is a repeat.
let source = form.source.value;
let isAboutModel = false; // Whether the fault that is shown is.

const quoted = (value) => (/[\s'"=]/.test(value) ? `'${value.replaceAll("'", "''")}'` : value);

function optionString() {
  const given = [...form.querySelectorAll("[data-option]")].filter((input) => input.value.trim());
  return given.map((input) => `${input.dataset.option}=${quoted(input.value.trim())}`).join(" ");
}

/** Gives the page of what it made. */
async function sendForm() {
  const [body, runs, sentKey] = [new FormData(), form.runs.value, key];
  body.set("name", name.value.trim() || modelName());
  body.set("priority", form.priority.value);
  body.set("options", optionString());
  if (start && start.value !== DRAWN) body.set("start_from", start.value);
  if (runs === "starts") for (const id of ["starts", "seed"]) body.set(id, form[id].value.trim() || "0");
  await addModel(body);
  if (runs === "sweep") {
    await showParameters();
    body.set("sweep", sweep());
  }
  const kind = runs === "one" ? "jobs" : "batches";
  const path = start?.value === DRAWN ? `jobs/${form.dataset.job}/again` : `v1/${kind}`;
  return `${kind}/${(await submit(path, body, sentKey)).id}`;
}

let latest = 0;

async function showParameters() {
  const mine = ++latest;
  const names = (await modelOutline()).get("parameters") ?? [];
  if (mine === latest) offerParameters(names);
}

/** Another file has no use for the earlier job's start, nor has a batch for a drawn one. */
function showStart() {
  for (const option of start.options) option.disabled = option.value === DRAWN && form.runs.value !== "one";
  if (form.source.value !== source) {
    source = form.source.value;
    start.value = (source !== "file" && start.querySelector("[selected]")?.value) || "";
  }
  if (start.selectedOptions[0].disabled) start.value = "";
}

function show() {
  showModel();
  for (const panel of form.querySelectorAll("[data-runs]"))
    panel.hidden = panel.dataset.runs !== form.runs.value;
  name.placeholder = modelName();
  if (start) showStart();
  if (form.runs.value === "sweep") showParameters();
}

/** The server calls a field of the form and a key at the top of the spec by the same name. */
async function inputAtFault({ input, field = "", message }) {
  if (input) return input;
  const option = field === "options" && message.match(/\boption (\w+)/)?.[1];
  if (option) return document.getElementById(`option-${option}`);
  const [top] = field.split(/[.[]/);
  if ((await modelOutline()).has(top)) return null;
  const found = top === "sweep" ? sweepInput(field) : document.getElementById(top);
  return found?.closest(".field") && !found.closest("[hidden]") ? found : null;
}

async function showFault(problem) {
  const input = await inputAtFault(problem);
  fault.textContent = problem.message;
  fault.hidden = false;
  isAboutModel = !input && Boolean(problem.field);
  if (input) {
    input.closest("details")?.setAttribute("open", "");
    input.closest(".fields > *").after(fault);
    input.ariaInvalid = "true";
    input.focus();
  } else if (isAboutModel) {
    pointAtModel(problem).before(fault);
  } else {
    button.parentElement.prepend(fault);
  }
  fault.scrollIntoView({ block: "nearest" });
}

function clearFault() {
  fault.hidden = true;
  for (const input of form.querySelectorAll("[aria-invalid]")) input.ariaInvalid = null;
}

/** Until what it gives is called. */
function showWaiting() {
  const began = Date.now();
  const timer = setInterval(() => {
    waiting.textContent = `Waiting for the server: ${Math.round((Date.now() - began) / 1000)} s`;
    waiting.hidden = false;
  }, 1000);
  Object.assign(button, { disabled: true, textContent: "Sending…" });
  return () => {
    clearInterval(timer);
    waiting.hidden = true;
    Object.assign(button, { disabled: false, textContent: "Solve" });
  };
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (button.disabled) return;
  clearFault();
  saveDraft(key);
  const endWaiting = showWaiting();
  try {
    const page = await sendForm();
    saveDraft(null);
    go(page);
  } catch (problem) {
    endWaiting();
    await showFault(problem);
  }
});

form.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
});

form.addEventListener("input", ({ target }) => {
  // A fault stays while it is being mended in the editor, so that the text does not jump.
  if (!(isAboutModel && target.id === "spec")) clearFault();
  key = newKey();
  show();
  saveDraft(key);
});

show();
button.disabled = false;
