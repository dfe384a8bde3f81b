// The form in which a person describes a design to try. It begins as the incumbent.

import { element, endings, labelled, prompt } from "./dom.js";

// A longer list of alternatives is typed as JSON, not chosen from.
const MOST_CHOICES = 500;

const shown = (value) => (typeof value === "string" ? value : JSON.stringify(value));
const describe = (design) =>
  Object.entries(design)
    .map(([name, value]) => `${name} ${shown(value)}`)
    .join(", ");

function choice(values, current, text) {
  const options = values.map((value) =>
    element("option", { selected: JSON.stringify(value) === JSON.stringify(current) }, text(value)),
  );
  const control = element("select", {}, options);
  return [control, () => values[control.selectedIndex]];
}

function typed(current) {
  const control = element("input", { value: JSON.stringify(current), required: true });
  control.oninput = () => {
    try {
      JSON.parse(control.value);
      control.setCustomValidity("");
    } catch {
      control.setCustomValidity("Write it as JSON.");
    }
  };
  return [control, () => JSON.parse(control.value)];
}

function field({ type, values, low, high }, current) {
  if (type === "permutation") return typed(current ?? values);
  if (values) return choice(values, current, shown);
  const limits = { min: low, max: high, step: "any", required: true };
  const control = element("input", { type: "number", value: current ?? low, ...limits });
  return [control, () => Number(control.value)];
}

/** Resolves to the body of a try, or to null. */
export async function askForIdea({ spec, result, incumbent }) {
  const best = result?.design ?? incumbent?.design ?? spec.start ?? spec.designs?.[0] ?? {};
  const fields = spec.designs
    ? [["Design", spec.designs.length > MOST_CHOICES ? typed(best) : choice(spec.designs, best, describe)]]
    : spec.variables.map((variable) => [variable.name, field(variable, best[variable.name])]);
  const runs = element("input", { type: "number", value: 30, min: 2, required: true });
  const body = [
    element("p", { class: "note" }, "It is run beside the best design, on top of the budget."),
    fields.map(([label, [control]]) => labelled(label, control)),
    labelled("Runs of each", runs),
  ];
  if (!(await prompt("Try an idea", body, endings("Run it")))) return null;
  const values = fields.map(([name, [, read]]) => [name, read()]);
  const design = spec.designs ? values[0][1] : Object.fromEntries(values);
  return { designs: [design], replications: Number(runs.value) };
}
