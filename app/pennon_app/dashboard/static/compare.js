// Several jobs on one chart. What it shows is kept in the address.

import { Chart } from "./chart.js";
import { join } from "./lines.js";
import { follow, onEdit } from "./live.js";
import { number } from "./numbers.js";
import { Trace } from "./trace.js";

const view = document.getElementById("view");
const rows = [...document.querySelectorAll("[data-job]")];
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

const address = new URL(location);
for (const name of ["measure", "against"]) view[name].value = address.searchParams.get(name);

onEdit(view, () => {
  for (const [name, value] of new FormData(view)) address.searchParams.set(name, value);
  history.replaceState(null, "", address);
  makeChart();
  draw();
});

makeChart();
follow({
  every: 1000,
  isDone: () => rows.every((row) => "done" in row.dataset),
  update: () => Promise.all(traces.map((trace) => trace.update())).then(draw),
});
