// A stored model's form. Only the parameters that were changed are sent.

import { onSend } from "./sending.js";
import { submit } from "./server.js";

const form = document.getElementById("solve");

function valueOf(input) {
  const text = input.value.trim().replaceAll("−", "-");
  if (Number.isFinite(Number(text))) return Number(text);
  try {
    return JSON.parse(text);
  } catch {
    input.focus();
    throw new Error(`${input.dataset.parameter}: expected a number with a decimal point, or a list like [1, 2.5].`);
  }
}

onSend(form, async (fields, key) => {
  const changed = [...form.querySelectorAll("[data-parameter]")].filter(
    ({ value, defaultValue }) => value.trim() && value !== defaultValue,
  );
  const values = changed.map((input) => [input.dataset.parameter, valueOf(input)]);
  fields.set("parameters", JSON.stringify(Object.fromEntries(values)));
  if (!fields.get("cases")?.name) fields.delete("cases");
  const kind = fields.has("cases") ? "batches" : "jobs";
  return `${kind}/${(await submit(`v1/${kind}`, fields, key)).id}`;
});
