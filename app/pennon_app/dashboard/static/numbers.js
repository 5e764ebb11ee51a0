// Numbers as the charts write them.

export function number(value, digits = 8) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  const text = size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
  return text.replace("e+", "e").replaceAll("-", "−");
}

/** An axis's labels, with as few digits as still give each tick's value. */
export function tickLabels(ticks, spacing) {
  const digitsOf = (tick) => Math.floor(Math.log10(Math.abs(tick))) - Math.floor(Math.log10(spacing)) + 2;
  return ticks.map((tick) =>
    Math.abs(tick) < spacing / 1e6 ? "0" : number(tick, Math.min(Math.max(digitsOf(tick), 1), 16)),
  );
}
