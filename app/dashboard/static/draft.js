// A job being written: its JSON text, and the values in it by JSON Pointer.

export const isObject = (value) => value?.constructor === Object;

/** As JSON.parse, but a 64-bit seed keeps its digits where the browser can do that. */
export function parse(text) {
  return JSON.parse(text, (_, value, context) => {
    const huge = typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER;
    return huge && context?.source && JSON.rawJSON ? JSON.rawJSON(context.source) : value;
  });
}

/** Indented, with each innermost list or object on one line where it fits. */
export function format(job) {
  return JSON.stringify(job, null, 2).replace(/[[{]\n[^[\]{}]*\n *[\]}]/g, (part) => {
    const line = part.replace(/,\n */g, ", ").replace(/\n */g, "");
    // A vector stays on one line however long it is, and wraps.
    return line.length <= 60 || !line.includes('"') ? line : part;
  });
}

export const pointerTo = (parent, key) =>
  `${parent}/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`;

const keysOf = (pointer) =>
  pointer
    .split("/")
    .slice(1)
    .map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));

export function get(job, pointer) {
  return keysOf(pointer).reduce((node, key) => node?.[key], job);
}

/** Makes the objects on the way. `undefined` removes the value. */
export function set(job, pointer, value) {
  const keys = keysOf(pointer);
  const last = keys.pop();
  let node = job;
  for (const key of keys) {
    if (typeof node[key] !== "object" || node[key] === null) node[key] = {};
    node = node[key];
  }
  if (value !== undefined) node[last] = value;
  else if (Array.isArray(node)) node.splice(last, 1);
  else delete node[last];
}
