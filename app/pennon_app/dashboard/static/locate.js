// Finds in the text of a spec, which need not be valid JSON, its names and the place that an error names.

const TOKEN = /"(?:[^"\\]|\\.)*"|[{}[\],:]|[^\s{}[\],:"]+/g;
const CHARACTER = /\\u[dD][89abAB]..\\u....|\\u....|\\.|[^]/gu;

/** The start and end of what to mark, or null. */
export function locate(text, { message, field, column }) {
  const line = message.match(/\bline (\d+), column \d+:/)?.[1];
  if (line) {
    const before = text
      .split("\n")
      .slice(0, line - 1)
      .reduce((sum, each) => sum + each.length + 1, 0);
    return wordAt(text, before + column - 1);
  }
  const found = findField(text, field);
  if (!found) return null;
  if (!column || !found.value[0].startsWith('"')) return span(found.key ?? found.value);
  const characters = found.value[0].slice(1).match(CHARACTER); // A column counts an escape as one.
  return wordAt(text, found.value.index + 1 + characters.slice(0, column - 1).join("").length);
}

const span = (token) => [token.index, token.index + token[0].length];

function wordAt(text, place) {
  const start = Math.min(place, text.trimEnd().length - 1);
  return [start, start + (text.slice(start).match(/^[\p{L}\p{N}_]+/u)?.[0].length ?? 1)];
}

/** The tokens of the key and the value at a path such as `variables.x.lower` or `constraints[2]`. */
function findField(text, field) {
  const open = []; // For each open object its current key, and for each open list its position.
  const path = () =>
    open.map(({ key, position }) => (key ? `.${unquoted(key[0])}` : `[${position}]`)).join("");
  for (const token of text.matchAll(TOKEN)) {
    const inner = open.at(-1);
    if (token[0] === ":") continue;
    if (token[0] === "}" || token[0] === "]") open.pop();
    else if (token[0] === ",") Object.assign(inner, { key: undefined, position: inner.position + 1 });
    else if (inner?.isObject && !inner.key) inner.key = token;
    else if (path() === `.${field}`) return { key: inner.key, value: token };
    else if (token[0] === "{" || token[0] === "[") open.push({ isObject: token[0] === "{", position: 0 });
  }
  return null;
}

/** Each key at the top of the spec, with the keys of the object that it holds. */
export function outline(text) {
  const found = new Map();
  let [depth, section, before] = [0, undefined, ""];
  for (const [token] of text.matchAll(TOKEN)) {
    if (token === "{" || token === "[") depth++;
    else if (token === "}" || token === "]") depth--;
    else if (token === ":" && depth === 1) found.set(unquoted(before), (section = []));
    else if (token === ":" && depth === 2) section?.push(unquoted(before));
    before = token;
  }
  return found;
}

function unquoted(token) {
  try {
    return String(JSON.parse(token));
  } catch {
    return token;
  }
}
