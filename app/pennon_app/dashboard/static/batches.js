import { follow, refresh } from "./live.js";
import { onChoice } from "./view.js";

onChoice(document.getElementById("batches"), refresh);
follow({ every: 1500 });
