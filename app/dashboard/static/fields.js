// The form's fields, drawn from a job. Each carries the JSON Pointer of its value.

import { button, element, labelled } from "./dom.js";
import { get, isObject, set } from "./draft.js";

const TYPES = ["integer", "continuous", "categorical", "ordinal", "permutation"];
const MAX_ROWS = 40;

const asText = (value) =>
  typeof value === "string" ? value : (JSON.stringify(value ?? undefined) ?? "");
// What is no number stays text, so that the server says what is wrong with it.
const number = (text) =>
  /^\s*-?(\d{1,15}(\.\d*)?|\.\d+)(e[+-]?\d{1,2})?\s*$/i.test(text) ? Number(text) : text;

const TEXT = { show: asText, read: (text) => text || undefined };
const REQUIRED = { show: asText, read: (text) => text };
const NUMBER = { show: asText, read: (text) => (text.trim() ? number(text) : undefined) };
const LIST = shorthand(
  (values) => [values].flat().map(asText).join(", "),
  (text) => items(text).map(number),
);
const DESIGN = shorthand(
  (design) =>
    Object.entries(design)
      .map(([name, value]) => `${name} = ${asText(value)}`)
      .join(", "),
  (text) => {
    const pairs = items(text).map((item) => item.split(/\s*=\s*(.*)/));
    return Object.fromEntries(pairs.map(([name, value = ""]) => [name, number(value)]));
  },
);

function items(text) {
  return text
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);
}

/** A short way to type a value, with JSON for what the short way cannot say. */
function shorthand(write, read) {
  return {
    show(value) {
      if (value == null) return "";
      const json = JSON.stringify(value);
      return JSON.stringify(read(write(value))) === json ? write(value) : json;
    },
    read(text) {
      if (!text.trim()) return undefined;
      try {
        return /^\s*[[{]/.test(text) ? JSON.parse(text) : read(text);
      } catch {
        return text;
      }
    },
  };
}

export class Fields {
  /** `onEdit(redraw)` follows each change to `job`; `redraw` says that fields came or went. */
  constructor(job, catalogue, onEdit) {
    Object.assign(this, { job, catalogue, onEdit });
  }

  draw() {
    return [
      row("/name", this.input("Name of the job", "/name", TEXT)),
      this.variables(),
      this.objectives(),
      this.list("Constraints", "/constraints", "constraint", "", (at) => [
        this.input("Comparison, such as mean(wait) <= 5", at, REQUIRED),
      ]),
      this.start(),
      group(
        "Budget and precision",
        "/budget",
        row(
          null,
          this.input("Runs", "/budget/replications", NUMBER),
          this.input("Seconds", "/budget/seconds", NUMBER),
          this.input("Target", "/budget/target", NUMBER),
          this.input("Indifference", "/indifference", NUMBER),
          this.input("Seed", "/seed", NUMBER),
        ),
      ),
      group(
        "Simulator and solver",
        "/simulator",
        row(
          "/solver",
          this.model(),
          this.input("Runs at once", "/simulator/parallelism", NUMBER),
          this.repeatable(),
          this.solver(),
        ),
      ),
    ];
  }

  variables() {
    const { designs, variables } = this.job;
    if (Array.isArray(designs) && !variables)
      return group("Designs", "/designs", inJson(designs.length));
    const blank = { name: "", type: "integer", low: 1, high: 10 };
    return this.list("Variables", "/variables", "variable", blank, (at) => {
      const type = get(this.job, `${at}/type`);
      const retype = (chosen) => {
        const dropped = hasRange(chosen) ? ["values"] : ["low", "high", "step", "log"];
        for (const key of dropped) set(this.job, `${at}/${key}`, undefined);
        set(this.job, `${at}/type`, chosen);
      };
      return [
        this.input("Name", `${at}/name`, REQUIRED),
        this.select("Type", `${at}/type`, TYPES, type, retype),
        hasRange(type)
          ? [this.input("Low", `${at}/low`, NUMBER), this.input("High", `${at}/high`, NUMBER)]
          : this.input("Values, with commas", `${at}/values`, LIST, "long"),
      ];
    });
  }

  start() {
    const example = { placeholder: "agents = 20, routing = fifo" };
    const label = "Today's design, to measure the gain against (optional)";
    return group("Start", null, row(null, this.input(label, "/start", DESIGN, null, example)));
  }

  objectives() {
    const cells = (at) => {
      const sense = get(this.job, `${at}/maximize`) == null ? "minimize" : "maximize";
      const turn = (chosen) =>
        set(this.job, at, { [chosen]: get(this.job, `${at}/${sense}`) ?? "" });
      return [
        this.select("Goal", `${at}/`, ["minimize", "maximize"], sense, turn),
        this.input("Expression of variables and outputs", `${at}/${sense}`, REQUIRED, "long"),
      ];
    };
    const blank = { minimize: "" };
    if (Array.isArray(this.job.objective))
      return this.list("Objectives", "/objective", "objective", blank, cells);
    const add = () => (this.job.objective = [this.job.objective ?? { ...blank }, blank]);
    return group(
      "Objective",
      "/objective",
      row(null, cells("/objective")),
      this.adder("objective", add),
    );
  }

  model() {
    const own = "My own (external)";
    const choose = (model) => {
      const { parallelism, repeatable } = this.job.simulator ?? {};
      this.job.simulator = {
        ...(model === own ? { type: "external" } : { type: "hosted", model }),
        parallelism,
        repeatable,
      };
    };
    const models = [own, ...this.catalogue.models];
    return this.select(
      "Model",
      "/simulator/model",
      models,
      this.job.simulator?.model ?? own,
      choose,
    );
  }

  repeatable() {
    const [pointer, choices] = ["/simulator/repeatable", ["Yes", "No, never wait"]];
    const choose = (chosen) => set(this.job, pointer, chosen === choices[0] ? undefined : false);
    const value = choices[Number(get(this.job, pointer) === false)];
    return this.select("Repeatable", pointer, choices, value, choose);
  }

  solver() {
    const { solver } = this.job;
    const name = (isObject(solver) ? solver.name : solver) ?? "auto";
    const choose = (chosen) => (this.job.solver = { name: chosen });
    return this.select("Solver", "/solver/name", this.catalogue.solvers, name, choose);
  }

  list(title, pointer, noun, blank, cells) {
    const items = get(this.job, pointer) ?? [];
    if (!Array.isArray(items) || items.length > MAX_ROWS)
      return group(title, pointer, inJson(items.length));
    const rows = items.map((_, i) => {
      const at = `${pointer}/${i}`;
      const remove = this.reshaping(() => set(this.job, at, undefined));
      const attributes = { class: "plain", "aria-label": `Remove ${noun} ${i + 1}` };
      return row(at, cells(at), button("Remove", remove, attributes));
    });
    const add = () => set(this.job, pointer, [...items, structuredClone(blank)]);
    return group(title, pointer, rows, this.adder(noun, add));
  }

  adder(noun, add) {
    return button(`+ Add ${noun}`, this.reshaping(add), { class: "plain" });
  }

  reshaping(change) {
    return (event) => {
      change(event.target.value);
      this.onEdit(true);
    };
  }

  input(label, pointer, kind, width = null, more = {}) {
    const oninput = ({ target }) => {
      set(this.job, pointer, kind.read(target.value));
      this.onEdit(false);
    };
    const value = kind.show(get(this.job, pointer));
    const attributes = {
      value,
      oninput,
      "data-pointer": pointer,
      spellcheck: "false",
      autocapitalize: "off",
    };
    return labelled(label, element("input", { ...attributes, ...more }), { class: width });
  }

  select(label, pointer, choices, value, choose) {
    const options = [...new Set([...choices, asText(value)])].map((choice) =>
      element("option", { value: choice, selected: choice === asText(value) }, choice),
    );
    return labelled(
      label,
      element("select", { onchange: this.reshaping(choose), "data-pointer": pointer }, options),
    );
  }
}

function hasRange(type) {
  return !TYPES.slice(2).includes(type);
}

function row(pointer, ...cells) {
  return element("div", { class: "row", "data-pointer": pointer }, cells);
}

function group(title, pointer, ...rows) {
  return element("fieldset", { "data-pointer": pointer }, element("legend", {}, title), rows);
}

function inJson(count) {
  const listed = Number.isInteger(count) ? `${count.toLocaleString("en")} listed. ` : "";
  return element("p", { class: "note" }, `${listed}Edit these in the JSON.`);
}
