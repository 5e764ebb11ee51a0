// Several jobs on one chart. What it shows is kept in the address.

import { Chart } from "./chart.js";
import { join } from "./lines.js";
import { follow, refresh, watch } from "./live.js";
import { number } from "./numbers.js";
import { tick } from "./ticks.js";
import { Trace } from "./trace.js";
import { onChoice, onEdit, viewOf } from "./view.js";

const heading = document.getElementById("heading");
const view = document.getElementById("view");
const listed = heading.dataset.jobs;
const rows = JSON.parse(listed).map((job) => document.getElementById(`job-${job}`));
const traces = rows.map((row) => new Trace(row.dataset.job, Math.floor(2400 / rows.length)));
const names = rows.map((row) => row.dataset.name);
const series = rows.map(({ dataset: { job, name } }, k) => ({
  label: names.indexOf(name) === names.lastIndexOf(name) ? name : `${name} ${job.slice(0, 6)}`,
  colour: k,
}));
let chart;

function makeChart() {
  const byStep = view.against.value === "step";
  chart?.remove();
  chart = new Chart(document.getElementById("compare-chart"), {
    series,
    place: (x) => (byStep ? `Step ${x.toLocaleString("en")}` : `${number(x, 3)} s`),
    log: view.measure.value !== "objective",
    wholeX: byStep,
  });
}

function draw() {
  const lines = traces.map((trace) => [trace.column(view.against.value), trace.column(view.measure.value)]);
  chart.show(join(lines));
}

/** When a job is gone, the page is made anew, and says so. */
const checkJobs = () => heading.dataset.jobs === listed || location.reload();

async function compare() {
  for (const [name, value] of Object.entries(viewOf(view, "measure", "against"))) view[name].value = value;
  onEdit(view, () => {
    makeChart();
    draw();
  });
  onChoice(document.getElementById("compared"), refresh);
  makeChart();
  await follow({
    every: 1000,
    isDone: () => rows.every((row) => "done" in row.dataset),
    update: () => checkJobs() && Promise.all(traces.map((trace) => trace.update())).then(draw),
  });
  watch(() => refresh().then(checkJobs));
}

tick(JSON.parse(heading.dataset.gone), false);
if (rows.length) compare();
