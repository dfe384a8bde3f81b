// Short ways to type a value into a field. Each kind has `show(value)` and `read(text)`.

export const asText = (value) =>
  typeof value === "string" ? value : (JSON.stringify(value ?? undefined) ?? "");
// What is no number stays text, so that the server says what is wrong with it.
const number = (text) =>
  /^\s*-?(\d{1,15}(\.\d*)?|\.\d+)(e[+-]?\d{1,2})?\s*$/i.test(text) ? Number(text) : text;

function value(text) {
  if (/^\[.*\]$/.test(text)) return items(text.slice(1, -1)).map(value);
  return text === "true" || text === "false" ? text === "true" : number(text);
}

const written = (item) => (Array.isArray(item) ? `[${joined(item)}]` : asText(item));
const joined = (values) => (Array.isArray(values) ? values : [values]).map(written).join(", ");

/** The parts between those commas that are in no brackets. */
function items(text) {
  const parts = [""];
  let depth = 0;
  for (const character of text) {
    depth += (character === "[") - (character === "]");
    if (character === "," && depth <= 0) parts.push("");
    else parts[parts.length - 1] += character;
  }
  return parts.map((item) => item.trim()).filter(Boolean);
}

export const TEXT = { show: asText, read: (text) => text || undefined };
export const REQUIRED = { show: asText, read: (text) => text };
export const NUMBER = { show: asText, read: (text) => (text.trim() ? number(text) : undefined) };
export const LIST = shorthand(joined, (text) => items(text).map(value));
/** One value, or with commas a vector. */
export const VALUES = shorthand(joined, (text) =>
  items(text).length > 1 ? items(text).map(value) : value(text.trim()),
);
/** Without an equals sign, it is the name of a listed design. */
export const DESIGN = shorthand(
  (design) =>
    typeof design === "string"
      ? design
      : Object.entries(design)
          .map(([name, item]) => `${name} = ${written(item)}`)
          .join(", "),
  (text) => {
    if (!text.includes("=")) return text.trim();
    const pairs = items(text).map((item) => item.split(/\s*=\s*(.*)/));
    return Object.fromEntries(pairs.map(([name, item = ""]) => [name, value(item)]));
  },
);

/** With JSON for what the short way cannot say. */
function shorthand(write, read) {
  const either = (text) => {
    try {
      if (/^\s*[[{"]/.test(text)) return JSON.parse(text);
    } catch {
      if (/^\s*\{/.test(text)) return text;
      if (/^\s*\[[^[\]]*\]\s*$/.test(text)) return value(text.trim());
    }
    return read(text);
  };
  return {
    show(item) {
      if (item == null) return "";
      const json = JSON.stringify(item);
      return JSON.stringify(either(write(item))) === json ? write(item) : json;
    },
    read: (text) => (text.trim() ? either(text) : undefined),
  };
}
