// The variables or the constraints of a result: a table that the server searches and pages, and a plot.

import { Chart } from "./chart.js";
import { parse, patch } from "./live.js";
import { read } from "./server.js";
import { onChoice, onEdit, setView, viewOf } from "./view.js";

const PATIENCE_MS = 300_000; // Those of large jobs are made one at a time.

export function showSheet(job, card) {
  showTable(`jobs/${job}/sheets/${card.id}`, card.querySelector(".rows"));
  showPlot(`jobs/${job}/plots/${card.id}`, card);
}

function showTable(path, holder) {
  let latest = 0;

  async function load() {
    const mine = ++latest;
    const query = viewOf(holder, "search", "show", "sort", "page");
    // The address may have been typed, and a refusal would reload the page.
    if (!["active", "violated"].includes(query.show)) delete query.show;
    if (!/^\d+$/.test(query.page)) delete query.page;
    const html = await read(`${path}?${new URLSearchParams(query)}`, "text", PATIENCE_MS);
    if (mine === latest) patch(holder, parse(html).body);
  }

  onEdit(holder, load);
  onChoice(holder, load);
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

  async function load() {
    const mine = ++latest;
    const query = viewOf(card, "array", "column");
    if (!["values", "duals"].includes(query.column)) delete query.column;
    const found = await read(`${path}?${new URLSearchParams(query)}`, "json", PATIENCE_MS);
    const { arrays, array, column, noise, positions, names, values, lower = [], upper = [] } = found;
    if (mine !== latest || !arrays.length) return;
    if (!form.array.length) form.array.append(...arrays.map((name) => new Option(name, name)));
    form.array.value = array;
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
    chart = new Chart(card.querySelector(".chart"), { series, place: (_, index) => names[index], noise });
    chart.show([positions, values, ...bounds.map(([, bound]) => bound)]);
  }

  form.addEventListener("change", ({ target }) => {
    setView(card, { column: "", [target.name]: target.value });
    load();
  });
  load();
}
