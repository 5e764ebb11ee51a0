// A line chart in the page's colours, with a legend that reads out the values under the pointer.

import { number, tickLabels } from "./numbers.js";

const FLOOR = -16; // On a log scale, zero and all that rounding cannot tell from it lie at this power of ten.
const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6, 7, 8].flatMap((power) =>
  [1, 2, 5].map((step) => step * 10 ** power),
);
const FEW_POINTS = 60;
const FEW_MARKS = 12;

const style = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
const colour = (name) => () => style(`--${name}`);

function logarithms(values) {
  if (!values.some((value) => value > 0)) return values.map(() => null);
  return values.map((value) => (Number.isFinite(value) ? Math.max(Math.log10(value), FLOOR) : value));
}

/** Leaves room above and below the line, and does not magnify the rounding in a flat one. */
function linearRange(_, least, most) {
  if (least === null) return [0, 1];
  const isFlat = most - least <= 1e-8 * Math.abs(most);
  const room = (isFlat ? 0.1 * Math.abs(most) : 0.08 * (most - least)) || 1;
  return [least - room, most + room];
}

const logRange = (_, least, most) => [Math.floor(least ?? -1) - 0.2, Math.ceil(most ?? 0) + 0.2];

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

export class Chart {
  #data = [[]];
  #marks = [];
  #isZoomed = false;

  /**
   * `series`: a `{label, colour, dashed, dots, digits}` for each line. `colour` counts in the palette; none is grey.
   * `place(x, index)`: what the legend calls a place on the x axis.
   */
  constructor(holder, { series, place, log = false, wholeX = true }) {
    Object.assign(this, { holder, series, place, log });
    this.#makeLegend();
    const area = holder.querySelector(".plot");
    const size = () => ({ width: area.clientWidth, height: area.clientHeight });
    this.plot = new uPlot({ ...size(), ...this.#options(wholeX) }, [[], ...series.map(() => [])], area);

    this.resizing = new ResizeObserver(() => this.plot.setSize(size()));
    this.resizing.observe(area);
    this.scheme = matchMedia("(prefers-color-scheme: dark)");
    this.scheme.onchange = () => this.plot.redraw();
  }

  /** `data` is the x values, rising, and then those of each line. `marks` are x values to draw dashes at. */
  show(data, marks = []) {
    [this.#data, this.#marks] = [data, marks];
    const [xs, ...lines] = data;
    this.plot.setData([xs, ...(this.log ? lines.map(logarithms) : lines)], !this.#isZoomed);
    if (this.#isZoomed) this.plot.redraw();
    this.holder.dataset.points = xs.length;
    this.#readOut(this.plot.cursor.idx);
  }

  remove() {
    this.resizing.disconnect();
    this.scheme.onchange = null;
    this.plot.destroy();
  }

  #options(wholeX) {
    const axis = { stroke: colour("muted"), font: `11px ${style("--sans")}`, ticks: { show: false } };
    const xAxis = {
      ...axis,
      size: 26,
      grid: { show: false },
      values: (_, ticks) => (wholeX ? ticks.map((tick) => tick.toLocaleString("en")) : tickLabels(ticks)),
      ...(wholeX && { incrs: WHOLE_STEPS }),
    };
    const yAxis = {
      ...axis,
      gap: 8,
      grid: { stroke: colour("grid"), width: 1 },
      size: (_, labels) => 19 + 6.6 * Math.max(4, ...(labels ?? []).map((label) => label.length)),
      values: (_, ticks) => (this.log ? ticks.map((k) => (k ? `1e${number(k)}` : "1")) : tickLabels(ticks)),
      ...(this.log && { incrs: [1, 2, 4, 8, 20, 50, 100] }),
    };
    return {
      padding: [10, 18, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { size: 7 } },
      scales: {
        x: { time: false, range: (_, least, most) => (least === most ? [least, least + 1] : [least, most]) },
        y: { range: this.log ? logRange : linearRange },
      },
      axes: [xAxis, yAxis],
      series: [{}, ...this.series.map((line) => this.#line(line))],
      hooks: {
        drawAxes: [() => this.#drawMarks()],
        setCursor: [(plot) => this.#readOut(plot.cursor.idx)],
        setSelect: [() => (this.#isZoomed = true)],
        init: [(plot) => plot.over.addEventListener("dblclick", () => (this.#isZoomed = false))],
      },
    };
  }

  #line({ colour: place, dashed, dots }) {
    const stroke = colour(place === undefined ? "faint" : `series-${place}`);
    const isFew = (_, __, first, last) => !dashed && last - first < FEW_POINTS;
    return {
      stroke,
      pxAlign: false,
      width: dashed ? 1.25 : 1.75,
      dash: dashed ? [4 * devicePixelRatio, 4 * devicePixelRatio] : undefined,
      points: { show: dots || isFew, size: dots ? 7 : 5, fill: stroke },
      ...(dots && { paths: () => null }),
    };
  }

  /** Many marks are drawn short, and those that would merge into a band are left out. */
  #drawMarks() {
    const { ctx, bbox } = this.plot;
    const isShort = this.#marks.length > FEW_MARKS;
    ctx.save();
    Object.assign(ctx, {
      strokeStyle: style(isShort ? "--faint" : "--line-strong"),
      lineWidth: devicePixelRatio,
    });
    ctx.setLineDash(isShort ? [] : [2 * devicePixelRatio, 3 * devicePixelRatio]);
    ctx.beginPath();
    let previous = -Infinity;
    for (const mark of this.#marks) {
      const x = Math.round(this.plot.valToPos(mark, "x", true));
      if (x < bbox.left || x > bbox.left + bbox.width || x - previous < 4 * devicePixelRatio) continue;
      ctx.moveTo(x, isShort ? bbox.top + bbox.height - 6 * devicePixelRatio : bbox.top);
      ctx.lineTo(x, bbox.top + bbox.height);
      previous = x;
    }
    ctx.stroke();
    ctx.restore();
  }

  #makeLegend() {
    this.where = element("li", "where");
    this.readings = this.series.map(() => element("b", ""));
    const entries = this.series.map(({ label, colour: place }, k) => {
      const entry = element("li", "");
      entry.append(
        element("i", `swatch series-${place ?? "none"}`),
        element("span", "clipped", label),
        this.readings[k],
      );
      return entry;
    });
    this.holder.querySelector(".legend").replaceChildren(...entries, this.where);
  }

  /** Without a pointer, the last values. A line with no point of its own here gives its previous one. */
  #readOut(pointed) {
    const [xs, ...lines] = this.#data;
    if (!xs.length) return;
    const index = Math.min(pointed ?? Infinity, xs.length - 1);
    this.where.textContent = this.place(xs[index], index);
    lines.forEach((values, k) => {
      let at = index;
      while (at > 0 && values[at] === undefined) at--;
      this.readings[k].textContent = number(values[at], this.series[k].digits ?? (this.log ? 2 : 8));
    });
  }
}
