// A job's page: its charts and its log while it runs, and its values when it is done.

import { Chart } from "./chart.js";
import { onClick } from "./chrome.js";
import { follow, parse, refresh, watch } from "./live.js";
import { Log } from "./log.js";
import { read, send } from "./server.js";
import { showSheet } from "./sheet.js";
import { Trace } from "./trace.js";
import { onChoice } from "./view.js";
import { showWhatIf } from "./what-if.js";

const heading = document.getElementById("heading");
const job = heading.dataset.job;
const trace = new Trace(job, 1000);
const log = new Log(job);

const place = (step, index) => `Step ${step.toLocaleString("en")}, outer ${trace.records[index].outer}`;
const objective = new Chart(document.getElementById("objective-chart"), {
  series: [{ label: "Objective", colour: 0 }],
  place,
});
const residuals = new Chart(document.getElementById("residual-chart"), {
  series: ["Infeasibility", "Stationarity", "Penalty"].map((label, k) => ({ label, colour: k + 1 })),
  place,
  log: true,
});

async function updateCharts() {
  await trace.update();
  if (!trace.records.length) return;
  document.getElementById("convergence").hidden = false;
  const columns = (...names) => ["step", ...names].map((name) => trace.column(name));
  objective.show(columns("objective"), trace.outerSteps());
  residuals.show(columns("feasibility", "stationarity", "penalty"), trace.outerSteps());
}

onClick("#open-curl", async () => {
  const text = parse(await send("GET", `jobs/${job}/curl`, { kind: "text" })).body;
  text.querySelector("#curl-address").textContent =
    `'${document.baseURI.replaceAll("'", "%27")}v1/jobs?wait=60'`;
  document.getElementById("curl-text").replaceChildren(...text.children);
  document.getElementById("curl-dialog").showModal();
});

await follow({
  every: 700,
  isDone: () => "done" in heading.dataset,
  update: () => Promise.all([updateCharts(), log.update()]),
});
for (const card of document.querySelectorAll(".sheet")) showSheet(job, card);
const whatIf = document.getElementById("what-if");
if (whatIf) showWhatIf(job, whatIf);
const matrices = document.getElementById("matrices");
if (matrices) onChoice(matrices, () => refresh([matrices]));
watch(() => read(`v1/jobs/${job}`));
