import { follow } from "./live.js";

follow({ every: 1500 });
