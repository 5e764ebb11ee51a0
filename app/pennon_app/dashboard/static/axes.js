// What an axis spans, and where its ticks fall. Each axis is `{least, most, ticks, labels}`.

import { number, tickLabels } from "./numbers.js";

export const LETTER = 6.6; // Pixels that a character of a label takes.
const ROOM = { x: 50, y: 30 }; // Pixels between ticks, at least.
const DECADES = [1, 2, 4, 8, 20, 50, 100, 200];

/** The least of 1, 2, 2.5 and 5 times a power of ten that is at least `shortest`. */
function roundStep(shortest, isWhole = false) {
  const power = 10 ** Math.floor(Math.log10(shortest));
  const factors = isWhole ? [1, 2, 5, 10] : [1, 2, 2.5, 5, 10];
  const step = power * factors.find((factor) => factor * power >= shortest);
  return isWhole ? Math.max(step, 1) : step;
}

function multiples(step, least, most) {
  const [first, last] = [Math.ceil(least / step - 1e-9), Math.floor(most / step + 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, k) => (first + k) * step || 0); // Never −0.
}

export function xAxis(least, most, pixels, isWhole) {
  if (least === most) most += Math.max(1, 1e-6 * Math.abs(most));
  for (let room = ROOM.x; ; room *= 1.25) {
    const step = roundStep(((most - least) * room) / pixels, isWhole);
    const ticks = multiples(step, least, most);
    const labels = isWhole ? ticks.map((tick) => tick.toLocaleString("en")) : tickLabels(ticks, step);
    const fits = (label) => LETTER * (label.length + 2) <= (pixels * step) / (most - least);
    if (ticks.length < 2 || labels.every(fits)) return { least, most, ticks, labels };
  }
}

/** Leaves room above and below the line, and does not magnify the rounding or the noise in a flat one. */
export function linearAxis([least, most] = [0, 1], pixels, noise) {
  const isFlat = most - least <= Math.max(1e-8 * Math.abs(most), noise);
  const size = Math.abs(most) > noise ? 0.1 * Math.abs(most) : 1;
  const room = Math.max(isFlat ? size : 0.08 * (most - least), 1e-300);
  [least, most] = [least - room, most + room];
  const step = roundStep(((most - least) * ROOM.y) / pixels);
  const ticks = multiples(step, least, most);
  return { least, most, ticks, labels: tickLabels(ticks, step) };
}

/** It spans whole decades. What it is given, and what it gives, are powers of ten. */
export function logAxis([least, most] = [-1, 0], pixels) {
  [least, most] = [Math.floor(least) - 0.2, Math.ceil(most) + 0.2];
  const step = DECADES.find((step) => step * pixels >= (most - least) * ROOM.y) ?? DECADES.at(-1);
  const ticks = multiples(step, least, most);
  return { least, most, ticks, labels: ticks.map((power) => (power ? `1e${number(power)}` : "1")) };
}
