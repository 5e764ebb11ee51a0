// A line chart that zooms by dragging, with a legend that reads out the values under the pointer.

import { heights, nearest } from "./lines.js";
import { number } from "./numbers.js";
import { Plot } from "./plot.js";

const LEAST_DRAG = 4; // Pixels. Less than this is a click.

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

export class Chart {
  #data = [[]];
  #drawn = [[]]; // The data, with each value's height in its place.
  #marks = [];
  #zoom; // The least and the greatest x to show. They stay as the data grows.
  #resting; // The index that the legend reads without a pointer.
  #pointer; // Pixels from the left, while there is a pointer on the chart.
  #pressed; // The same, of where a drag began.

  /**
   * `series`: a `{label, colour, dashed, dots, digits}` for each line. `colour` counts in the palette; none is grey.
   * `place(x, index)`: what the legend calls a place on the x axis.
   * `noise`: a line that varies by no more than this is drawn flat.
   */
  constructor(holder, { series, place, log = false, wholeX = true, noise = 0 }) {
    Object.assign(this, { holder, series, place, log });
    this.#makeLegend();
    this.plot = new Plot(series, log, wholeX, noise);
    this.area = holder.querySelector(".plot");
    this.area.append(this.plot.svg);
    this.#listen(this.plot.svg);
    this.resizing = new ResizeObserver(() => this.#draw());
    this.resizing.observe(this.area);
  }

  /** `data` is the x values, rising, and then those of each line. `marks` are x values to draw dashes at. */
  show(data, marks = [], resting = data[0].length - 1) {
    const [xs, ...lines] = data;
    [this.#data, this.#marks, this.#resting] = [data, marks, resting];
    this.#drawn = [xs, ...lines.map((values) => heights(values, this.log))];
    this.holder.dataset.points = xs.length;
    this.#draw();
  }

  remove() {
    this.resizing.disconnect();
    this.plot.svg.remove();
  }

  #draw() {
    const [xs] = this.#data;
    const size = { width: this.area.clientWidth, height: this.area.clientHeight };
    if (xs.length && size.width) {
      this.plot.draw(size, this.#drawn, this.#marks, this.#zoom ?? [xs[0], xs.at(-1)]);
    }
    this.#readOut();
  }

  #listen(svg) {
    const pixel = (event) => event.clientX - svg.getBoundingClientRect().left;
    svg.onpointerdown = (event) => {
      if (event.button || !this.plot.x) return;
      svg.setPointerCapture(event.pointerId);
      this.#pressed = this.#pointer = pixel(event);
      this.#readOut();
    };
    svg.onpointermove = (event) => {
      if (!this.plot.x) return;
      this.#pointer = pixel(event);
      this.#readOut();
    };
    svg.onpointerup = () => {
      if (Math.abs(this.#pointer - this.#pressed) >= LEAST_DRAG) this.#zoomIn();
      this.#pressed = undefined;
      this.#draw();
    };
    svg.onpointerleave = svg.onpointercancel = ({ type, pointerType }) => {
      if (type === "pointerleave" && pointerType === "touch") return; // A finger lifts so that one can read.
      this.#pointer = this.#pressed = undefined;
      this.#readOut();
    };
    svg.ondblclick = () => {
      this.#zoom = undefined;
      this.#draw();
    };
  }

  /** The ends of a zoom are points, so that a steep line just outside it does not flatten what is inside. */
  #zoomIn() {
    const ends = [this.#pressed, this.#pointer].map((pixel) => this.#data[0][this.#indexAt(pixel)]);
    if (ends[0] !== ends[1]) this.#zoom = ends.sort((a, b) => a - b);
  }

  #indexAt(pixel) {
    const { left, right } = this.plot;
    return nearest(this.#data[0], this.plot.valueAt(Math.min(Math.max(pixel, left), right)));
  }

  #makeLegend() {
    this.where = element("li", "where");
    this.readings = this.series.map(() => element("b", ""));
    const entries = this.series.map(({ label, colour }, k) => {
      const entry = element("li", "");
      entry.append(
        element("i", `swatch series-${colour ?? "none"}`),
        element("span", "", label),
        this.readings[k],
      );
      return entry;
    });
    this.holder.querySelector(".legend").replaceChildren(...entries, this.where);
  }

  /** A line with no point of its own here gives its previous one. */
  #readOut() {
    const [xs, ...lines] = this.#data;
    if (!xs.length) return;
    const index = this.#pointer === undefined ? this.#resting : this.#indexAt(this.#pointer);
    this.where.textContent = this.place(xs[index], index);
    lines.forEach((values, k) => {
      let at = index;
      while (at > 0 && values[at] === undefined) at--;
      this.readings[k].textContent = number(values[at], this.series[k].digits ?? (this.log ? 2 : 8));
    });
    if (this.#pointer === undefined) return this.plot.pointAtNothing();
    const [x, ...ys] = this.#drawn.map((values) => values[index]);
    this.plot.point(x, ys, this.#pressed === undefined ? undefined : xs[this.#indexAt(this.#pressed)]);
  }
}
