// A chart's data: the x values, rising, and a list of as many values for each line.
//
// `undefined` means that a line has no point at that x, and passes it by. Any other value that is not finite is a gap.

const FLOOR = -16; // On a log scale, zero and all that rounding cannot tell from it lie at this power of ten.
const HUGE = 1e300; // Beyond this, the span of an axis could overflow.

/** Puts lines that each have their own x values, as `[xs, ys]`, on one list of them. */
export function join(lines) {
  const xs = [...new Set(lines.flatMap(([own]) => own))].sort((a, b) => a - b);
  const maps = lines.map(([own, ys]) => new Map(own.map((x, k) => [x, ys[k]])));
  return [xs, ...maps.map((map) => xs.map((x) => map.get(x)))];
}

/** A line's values as they are drawn, with `null` for a gap. One that is always zero has no logarithms. */
export function heights(values, isLog) {
  const isDrawn = !isLog || values.some((value) => value > 0);
  return values.map((value) => {
    if (value === undefined) return value;
    if (!isDrawn || !Number.isFinite(value) || (isLog && value < 0)) return null;
    return isLog ? Math.max(Math.log10(value), FLOOR) : Math.min(Math.max(value, -HUGE), HUGE);
  });
}

/** The unbroken runs of a line from `least` to `most`, as lists of `{x, y}`. Where it leaves, `isCut` is set. */
export function runs(xs, ys, least, most) {
  const found = [[]];
  let before;
  xs.forEach((x, k) => {
    const y = ys[k];
    if (y === undefined) return;
    if (y === null) {
      found.push([]);
      before = undefined;
      return;
    }
    for (const edge of [least, most].filter((edge) => before?.x < edge && edge < x)) {
      const share = (edge - before.x) / (x - before.x);
      found.at(-1).push({ x: edge, y: before.y + share * (y - before.y), isCut: true });
    }
    before = { x, y };
    if (least <= x && x <= most) found.at(-1).push(before);
  });
  return found.filter((run) => run.length);
}

/** The index of the x value that is nearest to `x`. */
export function nearest(xs, x) {
  const next = xs.findIndex((each) => each >= x);
  if (next < 0) return xs.length - 1;
  return next && x - xs[next - 1] < xs[next] - x ? next - 1 : next;
}
