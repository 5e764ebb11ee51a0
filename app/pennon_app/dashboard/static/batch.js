// A batch's page: the objective of its cases, as they are solved.

import { Chart } from "./chart.js";
import { join } from "./lines.js";
import { follow, refresh, watch } from "./live.js";
import { number } from "./numbers.js";
import { read } from "./server.js";
import { onChoice } from "./view.js";

const main = document.querySelector("main");
const heading = document.getElementById("heading");
let chart;
let drawn; // The axis and the labels of that chart.

function draw() {
  const { axis, lines, noise } = JSON.parse(heading.dataset.plot);
  document.getElementById("curve").hidden = !lines.length;
  if (!lines.length) return;
  const wanted = JSON.stringify([axis, lines.map(({ label }) => label)]);
  if (wanted !== drawn) {
    drawn = wanted;
    chart?.remove();
    chart = new Chart(document.getElementById("batch-chart"), {
      series: lines.map(({ label }, k) => ({ label, colour: k, dots: !axis })),
      place: (x) => (axis ? `${axis} = ${number(x)}` : `Case ${x}`),
      wholeX: lines.every(({ xs }) => xs.every(Number.isInteger)),
      noise,
    });
  }
  const data = join(lines.map(({ xs, ys }) => [xs, ys]));
  const lastSolved = data[0].findLastIndex((_, k) => data.slice(1).some((ys) => Number.isFinite(ys[k])));
  chart.show(data, [], lastSolved);
}

const show = () => refresh().then(draw);
onChoice(main, show);
await follow({ every: 1000, isDone: () => "done" in heading.dataset, update: draw });
// The page is costly to make, and now only the deletion of a case changes it.
watch(async () => {
  const { size } = await read(main.dataset.record);
  if (size !== Number(heading.dataset.size)) await show();
});
