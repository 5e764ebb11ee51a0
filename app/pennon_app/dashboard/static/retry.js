// For the page of an error that passes, such as the job store being away.

import { pause, read } from "./server.js";

await pause(2000);
await read(location.href, "text");
location.reload();
