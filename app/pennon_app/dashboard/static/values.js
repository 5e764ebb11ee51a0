// Reads the values of a sweep. What could be read in two ways is refused.

import { number } from "./numbers.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const SPREADS = [/^(\S+)\s+to\s+(\S+)\s+in\s+(\S+)$/i, /^([^:]+):([^:]+):([^:]+)$/];
// 1,500 and 1 500; and 1.500,25, where the point marks the thousands.
const THOUSANDS = /(^|[\s,])[+-]?[1-9]\d{0,2}([\s,]\d{3}(?!\d)|(\.\d{3})+,\d+(?![\d.]))/;
const LONGEST_SPREAD = 100_000; // Far past any server's limit on cases, which it is left to state.
const FORMS = "Write the values as 1, 2, 5 or as 1 to 5 in 30.";
const HOW =
  "Write decimals with a point and thousands with no mark, and part the values by a comma and a space.";

/** From `1, 2, 5`, `1 to 5 in 3`, the shell's `1:5:3`, or a JSON list. Throws an Error that says what to change. */
export function readValues(typed) {
  const text = typed.trim().replaceAll("−", "-");
  if (!text) throw new Error(FORMS);
  if (text.startsWith("[")) return jsonList(text);
  const spread = SPREADS.map((form) => text.match(form)).find(Boolean);
  return spread
    ? spreadOut(...spread.slice(1).map((word) => toNumber(word.trim())))
    : words(text).map(toNumber);
}

function jsonList(text) {
  try {
    const values = JSON.parse(text);
    if (values.length) return values;
  } catch {
    // Said below.
  }
  throw new Error("Values in [ ] must be a JSON list that is not empty, as in [[1, 2], [3, 4]].");
}

function spreadOut(first, last, count) {
  if (!Number.isInteger(count) || count < 2 || count > LONGEST_SPREAD)
    throw new Error("A spread ends with how many values it has, from 2 to 100000, as in 1 to 5 in 30.");
  const valueAt = (k) => Number((first + ((last - first) * k) / (count - 1)).toPrecision(15));
  return Array.from({ length: count }, (_, k) => valueAt(k));
}

/** Only one kind of mark parts the values, so any other stays within a word, and makes it no number. */
function words(text) {
  if (/^[+-]?\d+,\d+$/.test(text)) return [text];
  const clearMark = [/;/, /\s,|,\s/].find((each) => each.test(text));
  const found = text.replace(/[,;]$/, "").split(clearMark ?? (/\s/.test(text) ? /\s+/ : ","));
  // In 0,01,0,02 a word begins with a zero, as only the rest of a number would.
  const cutsNumber = found.some((word) => /^\s*0\d/.test(word)) || (!clearMark && THOUSANDS.test(text));
  return cutsNumber ? [text] : found.map((word) => word.trim());
}

function toNumber(word) {
  if (NUMBER.test(word) && Number.isFinite(Number(word))) return Number(word);
  const shown = `“${word.slice(0, 30)}”`;
  const isAmbiguous = /^[+-]?[\d.]+([,\s]+[+-]?[\d.]+)+$/.test(word);
  throw new Error(
    isAmbiguous ? `${shown} could be one number or several. ${HOW}` : `${shown} is not a number. ${FORMS}`,
  );
}

/** How they were read, in a line. */
export function preview(values) {
  const shown = values.length > 6 ? [...values.slice(0, 3), undefined, ...values.slice(-2)] : values;
  const write = (value) =>
    typeof value === "number" ? number(value) : (JSON.stringify(value)?.slice(0, 30) ?? "…");
  return `${values.length.toLocaleString("en")} ${values.length === 1 ? "value" : "values"}: ${shown.map(write).join(", ")}`;
}
