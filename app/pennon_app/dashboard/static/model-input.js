// The model of a submission: a spec in the editor, chosen files, or an earlier job's files.

import { contentOf, files, models, partOf, stemOf } from "./file-input.js";
import { locate, outline } from "./locate.js";
import { Problem, read, send } from "./server.js";

const form = document.getElementById("submission");
const [spec, example, stored] = ["spec", "example", "stored"].map((id) => document.getElementById(id));
const earlier = form.dataset; // Its `job`, `name` and `filename`, if this is "Run again".

function namesIn(text) {
  const parts = outline(text);
  return ["variables", "parameters", "constraints"].flatMap((part) => parts.get(part) ?? []);
}

/** An edited spec is the same model for as long as most of the names in the two are in both. */
function isAlike(names, others) {
  const all = new Set([...names, ...others]).size;
  return 2 * (new Set(names).size + new Set(others).size - all) > all;
}

/** The example that is shown, its names before any edit, and the edits of the others. */
export const editor = {
  example: example?.querySelector("[selected]").value,
  names: spec && namesIn(spec.defaultValue),
  drafts: {},
};

/** Whether the model is still the example's, or the earlier job's. */
const isOriginal = () =>
  form.source.value === "spec" ? isAlike(namesIn(spec.value), editor.names) : form.source.value === "stored";

/** What the job is called if it is given no name. */
export function modelName() {
  if (isOriginal()) return earlier.name ?? editor.example ?? "model";
  return form.source.value === "file" && models().length ? stemOf(models()[0]) : "model";
}

/** Behind the editor lies a copy of its text, which gives it its height and carries the mark of a fault. */
function mirror([start, end] = [0, 0]) {
  const mark = Object.assign(document.createElement("mark"), { textContent: spec.value.slice(start, end) });
  spec.previousElementSibling.replaceChildren(spec.value.slice(0, start), mark, `${spec.value.slice(end)}\n`);
  return mark;
}

export function showModel() {
  for (const panel of form.querySelectorAll("[data-source]"))
    panel.hidden = panel.dataset.source !== form.source.value;
  if (spec) mirror();
}

const storedFile = (part) =>
  send("GET", `jobs/${earlier.job}/files/${part}?as_sent=${stored.dataset.asSent}`, { kind: "blob" });

export async function addModel(body) {
  const refuse = (detail) => new Problem({ detail, field: "model" });
  if (form.source.value === "spec") {
    if (!spec.value.trimStart().startsWith("{"))
      throw refuse(
        "A JSON spec begins with {. Take away what stands before it, or send another kind of model as a file.",
      );
    const filename = (isOriginal() && earlier.filename) || `${modelName()}.json`;
    body.set("model", new Blob([spec.value]), filename.replace(/\.gz$/i, ""));
  } else if (form.source.value === "stored") {
    await send("GET", `v1/jobs/${earlier.job}`); // If it is gone, this says so best.
    for (const part of stored.dataset.parts.split(" "))
      body.set(part, await storedFile(part), earlier.filename);
  } else {
    if (models().length !== 1)
      throw refuse("Choose one model, with its .row and .col files if you have them.");
    for (const file of files) body.append(partOf(file), await contentOf(file), file.name);
  }
}

/** Empty unless it is a spec. As the server does, it goes by the content. */
async function specIn(blob) {
  const [first, second] = new Uint8Array(await blob.slice(0, 2).arrayBuffer());
  if (first === 0x1f && second === 0x8b)
    return specIn(await new Response(blob.stream().pipeThrough(new DecompressionStream("gzip"))).blob());
  const encoding = first === 0xff || !second ? "utf-16le" : first === 0xfe || !first ? "utf-16be" : "utf-8";
  const decode = async (part) => new TextDecoder(encoding).decode(await part.arrayBuffer());
  return /^\s*\{/.test(await decode(blob.slice(0, 4096))) ? decode(blob) : "";
}

const outlines = new WeakMap(); // Of files, which may be large.

/** The names in the model, as `outline` gives them. None if it is no spec, or cannot be read. */
export async function modelOutline() {
  if (form.source.value === "spec") return outline(spec.value);
  const source = form.source.value === "stored" ? stored : models()[0];
  if (!source) return outline("");
  if (!outlines.has(source)) {
    const blob = source === stored ? storedFile("model") : Promise.resolve(source);
    outlines.set(source, blob.then(specIn).then(outline));
  }
  try {
    return await outlines.get(source);
  } catch {
    outlines.delete(source);
    return outline("");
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

// A look at another example loses no edits.
example?.addEventListener("change", async () => {
  const wanted = example.value;
  const text = await read(`examples/${wanted}`, "text");
  if (example.value !== wanted) return;
  editor.drafts[editor.example] = spec.value;
  Object.assign(editor, { example: wanted, names: namesIn(text) });
  spec.value = editor.drafts[wanted] ?? text;
  spec.parentElement.append(spec); // This ends its undo history, which Chromium would apply to the new text.
  form.dispatchEvent(new Event("input"));
});
