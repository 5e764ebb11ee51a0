// Keeps what is in the form through a reload, Back, or a look at another page.

import { files, setFiles } from "./file-input.js";
import { recall, remember } from "./memory.js";
import { editor } from "./model-input.js";
import { setSweep, typedSweep } from "./sweep-input.js";

const form = document.getElementById("submission");
const name = `draft ${location.search}`;
const fields = [...form.querySelectorAll(":is(input, select, textarea)[id]:not([type=file])")];
let isKept = true;
let filesInHistory;

/** `key` is the submission's idempotency key, or null once it has been accepted. */
export function saveDraft(key) {
  const values = Object.fromEntries(fields.map(({ id, value }) => [id, value]));
  if (editor.example) values.example = editor.example; // The next one may not have arrived.
  const choices = { source: form.source.value, runs: form.runs.value };
  const filenames = files.map((file) => file.name);
  isKept = remember(name, { values, choices, editor, sweep: typedSweep(), filenames, key }) || !key;
  // Only the history can hold files. A browser limits how often it may be written.
  if (files !== filesInHistory) history.replaceState({ files }, "");
  filesInHistory = files;
}

/** Gives the draft's key. One that was sent comes back only by Back or a reload: a link leads to a fresh form. */
export function restoreDraft() {
  const draft = recall(name);
  if (!draft || !(draft.key || history.state)) return null;
  for (const field of fields) {
    const value = draft.values[field.id];
    const isOffered = !field.options || [...field.options].some((option) => option.value === value);
    if (value !== undefined && isOffered) field.value = value;
    if (field.value) field.closest("details")?.setAttribute("open", "");
  }
  for (const [group, value] of Object.entries(draft.choices)) form[group].value = value;
  Object.assign(editor, draft.editor);
  setSweep(draft.sweep);
  setFiles(history.state?.files ?? []);
  const notice = document.getElementById("restored");
  if (draft.filenames?.length && !files.length)
    notice.firstChild.textContent = `The form is kept, but not its files. Choose ${draft.filenames.join(", ")} again.`;
  notice.hidden = false;
  return draft.key;
}

document.getElementById("discard").addEventListener("click", () => {
  remember(name, null);
  history.replaceState(null, "");
  location.reload();
});

// A draft too large for the browser's storage is the one that leaving would lose.
addEventListener("beforeunload", (event) => isKept || event.preventDefault());
