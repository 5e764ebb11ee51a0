// A batch's page: the objective of its cases, as they are solved.

import { Chart } from "./chart.js";
import { join } from "./lines.js";
import { follow } from "./live.js";
import { number } from "./numbers.js";

const heading = document.getElementById("heading");
const plot = () => JSON.parse(heading.dataset.plot);
const { axis, lines } = plot();

const chart = new Chart(document.getElementById("batch-chart"), {
  series: lines.map(({ label }, k) => ({
    label: lines.length > 1 ? `${label}:` : label,
    colour: k,
    dots: !axis,
  })),
  place: (x) => (axis ? `${axis} = ${number(x)}` : `Case ${x}`),
  wholeX: lines.every(({ xs }) => xs.every(Number.isInteger)),
});

function draw() {
  const { lines } = plot();
  if (lines.every(({ ys }) => ys.every((y) => y === null))) return;
  document.getElementById("curve").hidden = false;
  chart.show(join(lines.map(({ xs, ys }) => [xs, ys])));
}

follow({ every: 1000, isDone: () => "done" in heading.dataset, update: draw });
