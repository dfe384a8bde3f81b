// The form in which a person describes a design to try. It begins as the incumbent.

import { element, endings, labelled, prompt } from "./dom.js";
import { LIST, asText } from "./notation.js";

// A longer list of alternatives is typed as JSON, not chosen from.
const MOST_CHOICES = 500;

const shown = (value) => (value === null ? "null" : asText(value));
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

function vector(current, required) {
  const control = element("textarea", { required, spellcheck: "false" });
  control.value = LIST.show(current);
  return [control, () => LIST.read(control.value)];
}

function ticks(name, values, current) {
  const chosen = new Set(current.map((value) => JSON.stringify(value)));
  const boxes = values.map((value) =>
    element("input", { type: "checkbox", checked: chosen.has(JSON.stringify(value)) }),
  );
  const labels = boxes.map((box, i) => element("label", {}, box, " ", shown(values[i])));
  const control = element("fieldset", {}, element("legend", {}, name), labels);
  return [control, () => values.filter((_, i) => boxes[i].checked)];
}

/** A variable that applies only sometimes may be left empty. */
function field({ name, type, values, low, high, size, when }, current) {
  if (type === "permutation") return typed(current ?? values);
  if (type === "subset") return ticks(name, values, [current ?? []].flat());
  if (size) return vector(current, !when);
  if (type === "boolean") return choice([false, true], current, shown);
  if (values) return choice(values, current, shown);
  const limits = { min: low, max: high, step: "any", required: !when };
  const value = current ?? (when ? null : low);
  const control = element("input", { type: "number", value, ...limits });
  return [control, () => (control.value ? Number(control.value) : undefined)];
}

/** A list's designs by their settings, and named ones by their names. */
function listed(designs, best) {
  const named = !Array.isArray(designs);
  const all = named ? Object.keys(designs) : designs;
  const current = (named ? best.name : best.design) ?? all[0];
  if (all.length > MOST_CHOICES) return typed(current);
  return choice(all, current, named ? shown : describe);
}

/** Resolves to the body of a try, or to null. */
export async function askForIdea({ spec, result, incumbent }) {
  const best = [result, incumbent].find((item) => item?.design) ?? { design: spec.start };
  const fields = spec.designs
    ? [["Design", listed(spec.designs, best)]]
    : spec.variables.map((own) => [own.name, field(own, best.design?.[own.name]), own.when]);
  const runs = element("input", { type: "number", value: 30, min: 2, required: true });
  const body = [
    element("p", { class: "note" }, "It is run beside the best design, on top of the budget."),
    fields.map(([name, [control], when]) =>
      control.matches("fieldset")
        ? control
        : labelled(when ? `${name} (only when ${when})` : name, control),
    ),
    labelled("Runs of each", runs),
  ];
  if (!(await prompt("Try an idea", body, endings("Run it")))) return null;
  const values = fields.map(([name, [, read]]) => [name, read()]);
  const design = spec.designs ? values[0][1] : Object.fromEntries(values);
  return { designs: [design], replications: Number(runs.value) };
}
