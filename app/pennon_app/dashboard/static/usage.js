import { refresh, watch } from "./live.js";
import { onChoice } from "./view.js";

onChoice(document.getElementById("usage"), refresh);
watch(refresh);
