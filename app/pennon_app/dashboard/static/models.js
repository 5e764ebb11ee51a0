// The list of stored models, and the form that stores one.

import { refresh, watch } from "./live.js";
import { onSend } from "./sending.js";
import { submit } from "./server.js";
import { onChoice } from "./view.js";

onSend(document.getElementById("store"), async (fields, key) => {
  return `models/${(await submit("v1/models", fields, key)).id}`;
});
onChoice(document.getElementById("models"), refresh);
watch(refresh);
