// Draws axes, lines and a cursor as SVG. The style sheet has the colours, so a change of theme needs no redrawing.

import { LETTER, linearAxis, logAxis, xAxis } from "./axes.js";
import { runs } from "./lines.js";

const MARGIN = { top: 10, right: 18, bottom: 26 };
const FEW_POINTS = 60;
const FEW_MARKS = 12;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const path = (kind, parts) => shape("path", { class: kind, d: parts.join("") });
const tint = ({ colour }) => `series-${colour ?? "none"}`;
const crisp = (pixel) => Math.floor(pixel) + 0.5;

function extent(points) {
  if (!points.length) return undefined;
  const widen = ([least, most], { y }) => [Math.min(least, y), Math.max(most, y)];
  return points.reduce(widen, [Infinity, -Infinity]);
}

export class Plot {
  #picture = shape("g", {});
  #cursor = shape("g", { class: "cursor" });
  svg = shape("svg", {}, this.#picture, this.#cursor);

  constructor(series, isLog, isWholeX, noise) {
    Object.assign(this, { series, isLog, isWholeX, noise });
  }

  /** Shows the x values from `least` to `most`. The y axis fits what lies between them. */
  draw({ width, height }, [xs, ...lines], marks, [least, most]) {
    const shown = lines.map((ys) => runs(xs, ys, least, most));
    [this.top, this.bottom, this.right] = [MARGIN.top, height - MARGIN.bottom, width - MARGIN.right];
    this.y = (this.isLog ? logAxis : linearAxis)(extent(shown.flat(2)), this.bottom - this.top, this.noise);
    this.left = 19 + LETTER * Math.max(4, ...this.y.labels.map((label) => label.length));
    this.x = xAxis(least, most, Math.max(this.right - this.left, 1), this.isWholeX);
    this.#picture.replaceChildren(
      ...this.#axes(width),
      this.#marks(marks.filter((mark) => least <= mark && mark <= most)),
      ...shown.map((own, k) => this.#line(own, this.series[k])),
    );
  }

  /** A rule at `x` with a dot at each line's height there, and a band back to `from` during a drag. */
  point(x, ys, from) {
    const dots = this.series.map((line, k) =>
      path(`dots ${tint(line)}`, Number.isFinite(ys[k]) ? [this.#dot({ x, y: ys[k] })] : []),
    );
    const upright = `M${crisp(this.#across(x))},${this.top}V${this.bottom}`;
    const band = from === undefined ? [] : [upright, `H${this.#across(from)}V${this.top}Z`];
    this.#cursor.replaceChildren(path("band", band), path("rule", [upright]), ...dots);
  }

  pointAtNothing() {
    this.#cursor.replaceChildren();
  }

  /** The x value at so many pixels from the left. */
  valueAt(pixel) {
    return this.x.least + ((pixel - this.left) / (this.right - this.left)) * (this.x.most - this.x.least);
  }

  #across(x) {
    return this.left + ((x - this.x.least) / (this.x.most - this.x.least)) * (this.right - this.left);
  }

  #down(y) {
    return this.bottom - ((y - this.y.least) / (this.y.most - this.y.least)) * (this.bottom - this.top);
  }

  #at = ({ x, y }) => `${this.#across(x).toFixed(1)},${this.#down(y).toFixed(1)}`;

  /** A stroke of no length, which its round ends make a dot. */
  #dot = (point) => `M${this.#at(point)}h0`;

  #axes(width) {
    const grid = this.y.ticks.map((tick) => `M${this.left},${crisp(this.#down(tick))}H${this.right}`);
    const beside = this.y.labels.map((label, k) =>
      shape("text", { x: this.left - 8, y: this.#down(this.y.ticks[k]) }, label),
    );
    const below = this.x.labels.map((label, k) => {
      const x = Math.min(this.#across(this.x.ticks[k]), width - (LETTER * label.length) / 2);
      return shape("text", { x, y: this.bottom + 12 }, label);
    });
    return [
      path("grid", grid),
      shape("g", { class: "y-axis" }, ...beside),
      shape("g", { class: "x-axis" }, ...below),
    ];
  }

  /** Many marks are drawn short, and those that would merge into a band are left out. */
  #marks(marks) {
    const isShort = marks.length > FEW_MARKS;
    const kept = [];
    for (const x of marks.map((mark) => crisp(this.#across(mark)))) {
      if (x - (kept.at(-1) ?? -Infinity) >= 4) kept.push(x);
    }
    const strokes = kept.map((x) => `M${x},${isShort ? this.bottom - 6 : this.top}V${this.bottom}`);
    return path(isShort ? "marks short" : "marks", strokes);
  }

  /** Few points get a dot each. Among many, only one that stands alone between gaps does. */
  #line(own, line) {
    const isFew = line.dots || (!line.dashed && own.flat().length <= FEW_POINTS);
    const dotted = own.filter((run) => isFew || run.length === 1).flat();
    const strokes = line.dots ? [] : own.map((run) => `M${run.map(this.#at).join("L")}`);
    return shape(
      "g",
      { class: `series ${tint(line)}` },
      path(line.dashed ? "line dashed" : "line", strokes),
      path(line.dots ? "dots large" : "dots", dotted.filter(({ isCut }) => !isCut).map(this.#dot)),
    );
  }
}
