// The variables or the constraints of a result: a table that the server searches and pages, and a plot.

import { Chart } from "./chart.js";
import { onEdit, parse, patch, queryOf } from "./live.js";
import { read } from "./server.js";

export function showSheet(job, card) {
  showTable(`jobs/${job}/sheets/${card.id}`, card.querySelector(".rows"));
  showPlot(`jobs/${job}/plots/${card.id}`, card);
}

function showTable(path, holder) {
  let latest = 0;

  async function load(page = 0) {
    const mine = ++latest;
    const form = holder.querySelector("form");
    const html = await read(`${path}?page=${page}&${form ? queryOf(form) : ""}`, "text");
    if (mine === latest) patch(holder, parse(html).body);
  }

  onEdit(holder, () => load());
  holder.addEventListener("click", ({ target }) => target.dataset.page && load(target.dataset.page));
  load();
}

/** A bound far from the values would flatten their line. */
function isNear(bounds, values) {
  const finite = values.filter(Number.isFinite);
  const [least, most] = [Math.min(...finite), Math.max(...finite)];
  const reach = most - least || 1;
  const given = bounds.filter(Number.isFinite);
  return given.length && given.every((bound) => bound >= least - reach && bound <= most + reach);
}

function showPlot(path, card) {
  const form = card.querySelector(".card-head form");
  let latest = 0;
  let chart;

  async function load(query = {}) {
    const mine = ++latest;
    const found = await read(`${path}?${new URLSearchParams(query)}`);
    const { arrays, array, column, positions, names, values, lower = [], upper = [] } = found;
    if (mine !== latest || !arrays.length) return;
    if (!form.array.length) form.array.append(...arrays.map((name) => new Option(name, name)));
    form.column.value = column;
    form.array.hidden = arrays.length < 2;
    form.hidden = false;
    card.querySelector(".array").hidden = false;

    const bounds = Object.entries({ Lower: lower, Upper: upper }).filter(([, bound]) =>
      isNear(bound, values),
    );
    const series = [
      { label: column === "duals" ? `Dual of ${array}` : array, colour: 0 },
      ...bounds.map(([label]) => ({ label, dashed: true, digits: 5 })),
    ];
    chart?.remove();
    chart = new Chart(card.querySelector(".chart"), { series, place: (_, index) => names[index] });
    chart.show([positions, values, ...bounds.map(([, bound]) => bound)]);
  }

  form.addEventListener("change", ({ target }) =>
    load({ array: form.array.value, [target.name]: target.value }),
  );
  load();
}
