// The files that were chosen or dropped: a model, and perhaps its .row and .col. Each takes its own part's place.

import { Problem } from "./server.js";

const form = document.getElementById("submission");
const input = document.getElementById("files");
const list = document.getElementById("chosen");
const SUFFIXES = /(\.(nl|json|dat-s|mps|qps|row|col))?(\.gz)?$/i;

export let files = [];

export const stemOf = (file) => file.name.replace(SUFFIXES, "") || file.name;
export const partOf = (file) => file.name.match(/\.(row|col)(\.gz)?$/i)?.[1].toLowerCase() ?? "model";
export const models = () => files.filter((file) => partOf(file) === "model");

export function setFiles(chosen) {
  files = chosen;
  const entries = files.map((file) => {
    const entry = document.createElement("li");
    const remove = Object.assign(document.createElement("button"), { type: "button", textContent: "×" });
    remove.ariaLabel = `Remove ${file.name}`;
    remove.onclick = () => change(files.filter((other) => other !== file));
    entry.append(Object.assign(document.createElement("span"), { textContent: file.name }), remove);
    return entry;
  });
  list.replaceChildren(...entries);
}

function change(chosen) {
  setFiles(chosen);
  form.source.value = "file";
  form.dispatchEvent(new Event("input"));
}

/** Names that were meant for another model go with it. */
function take(added) {
  const parts = added.map(partOf);
  const isReplaced = (file) => parts.includes(partOf(file));
  const isOrphan = (file) =>
    parts.includes("model") && models().length && !added.some((other) => stemOf(other) === stemOf(file));
  change([...files.filter((file) => !isReplaced(file) && !isOrphan(file)), ...added]);
}

/** Read before it is sent, since a browser reports a file that has changed on disk as a failure of the network. */
export async function contentOf(file) {
  try {
    return new Blob([await file.arrayBuffer()]);
  } catch {
    const detail = `${file.name} has changed or moved since it was chosen. Choose it again.`;
    throw new Problem({ detail, field: "model" });
  }
}

input.addEventListener("change", () => {
  take([...input.files]);
  input.value = ""; // Or choosing the same file again would be no change.
});
document.addEventListener(
  "dragover",
  (event) => event.dataTransfer.types.includes("Files") && event.preventDefault(),
);
document.addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  take([...event.dataTransfer.files]);
});
