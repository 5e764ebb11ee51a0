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

// What each chart draws of the records, by field: for a solve, and for a search over integers.
const SOLVE = {
  objective: { objective: "Objective" },
  residuals: { feasibility: "Infeasibility", stationarity: "Stationarity", penalty: "Penalty" },
  place: ({ step, outer }) => `Step ${step.toLocaleString("en")}, outer ${outer}`,
};
const SEARCH = {
  objective: { incumbent: "Incumbent", bound: "Bound" },
  residuals: { gap: "Gap" },
  place: ({ nodes }) => `Node ${nodes.toLocaleString("en")}`,
};
let charts;

function makeCharts(kind) {
  const place = (_, index) => kind.place(trace.records[index]);
  const make = (id, fields, firstColour, log) => {
    const series = Object.values(fields).map((label, k) => ({ label, colour: firstColour + k }));
    return [new Chart(document.getElementById(id), { series, place, log }), Object.keys(fields)];
  };
  if (kind === SEARCH) {
    document.querySelector("#convergence .muted").textContent = "the best point with whole values and the bound, by record";
    document.querySelector("#residual-chart [aria-label]")?.setAttribute("aria-label", "The gap as the search goes on");
  }
  return [make("objective-chart", kind.objective, 0, false), make("residual-chart", kind.residuals, 1, true)];
}

async function updateCharts() {
  await trace.update();
  if (!trace.records.length) return;
  document.getElementById("convergence").hidden = false;
  charts ??= makeCharts("nodes" in trace.records[0] ? SEARCH : SOLVE);
  for (const [chart, fields] of charts) {
    const columns = ["step", ...fields].map((name) => trace.column(name));
    chart.show(columns, trace.outerSteps());
  }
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
