// The parameters of a sweep, each chosen from the spec's, with a preview of its values.

import { Problem } from "./server.js";
import { preview, readValues } from "./values.js";

const holder = document.getElementById("sweep");
const add = document.getElementById("add-parameter");
let parameters = [];

const rows = () =>
  [...holder.children].map((row) => {
    const [name, values, output, remove] = row.querySelectorAll("select, input, output, button");
    return { name, values, output, remove };
  });

function addRow([name, values] = ["", ""]) {
  holder.append(document.getElementById("swept").content.firstElementChild.cloneNode(true));
  const row = rows().at(-1);
  row.name.append(new Option(name, name));
  row.values.value = values;
}

function show() {
  const all = rows();
  let cases = 1;
  for (const { name, values, output, remove } of all) {
    // A name that the spec has lost stays chosen, so that its values never go to another parameter.
    const names = [...new Set(["", ...parameters, name.value])];
    const blank = parameters.length ? "Choose…" : "The model has none";
    const labels = names.map((each) =>
      !each ? blank : parameters.includes(each) ? each : `${each} (not in the model)`,
    );
    if (String(labels) !== String([...name.options].map(({ text }) => text)))
      name.replaceChildren(
        ...names.map((each, k) => new Option(labels[k], each, false, each === name.value)),
      );
    remove.hidden = all.length < 2;
    try {
      const read = readValues(values.value);
      [output.value, output.className] = [preview(read), ""];
      cases *= read.length;
    } catch ({ message }) {
      [output.value, output.className] = [message, values.value.trim() && "bad"];
      cases = NaN;
    }
  }
  add.hidden = all.length >= parameters.length;
  document.getElementById("grid").textContent =
    all.length > 1 && cases ? `${cases.toLocaleString("en")} cases in all` : "";
}

export function offerParameters(names) {
  parameters = names;
  show();
}

/** As typed: a name and a text for each row. */
export const typedSweep = () => rows().map(({ name, values }) => [name.value, values.value]);

export function setSweep(typed) {
  holder.replaceChildren();
  for (const each of typed.length ? typed : [undefined]) addRow(each);
  show();
}

/** As the API takes it. */
export function sweep() {
  const found = new Map();
  for (const { name, values } of rows()) {
    const refuse = (detail, input) => Object.assign(new Problem({ detail }), { input });
    if (!parameters.length) throw refuse("A sweep needs a JSON spec that has parameters.", name);
    if (!name.value) throw refuse("Choose the parameter to sweep.", name);
    if (found.has(name.value)) throw refuse(`${name.value} is swept twice.`, name);
    try {
      found.set(name.value, readValues(values.value));
    } catch ({ message }) {
      throw refuse(message, values);
    }
  }
  return JSON.stringify(Object.fromEntries(found));
}

/** The values that the server's `sweep.NAME` means, or else the first. */
export function sweepInput(field) {
  const named = rows().find(({ name }) => name.value === field.split(/[.[]/)[1]);
  return (named ?? rows()[0]).values;
}

const changed = () => holder.dispatchEvent(new Event("input", { bubbles: true }));

holder.addEventListener("input", show);
holder.addEventListener("click", ({ target }) => {
  if (!target.matches(".remove")) return;
  target.closest(".swept").remove();
  changed();
});
add.addEventListener("click", () => {
  addRow();
  changed();
});
setSweep(JSON.parse(holder.dataset.given));
