// The form's fields, drawn from a job.

import { FORMS, parametersOf } from "./distributions.js";
import { button } from "./dom.js";
import { get, isObject, set } from "./draft.js";
import { DESIGN, LIST, NUMBER, REQUIRED, TEXT, VALUES } from "./notation.js";
import { Widgets, group, inJson, lineBreak, row } from "./widgets.js";

const RANGE = ["low", "high", "step", "log", "size"];
// What each type of variable takes, beside its name and its condition.
const TYPES = {
  integer: RANGE,
  continuous: RANGE,
  boolean: ["size"],
  categorical: ["values", "size"],
  ordinal: ["values", "size"],
  permutation: ["values"],
  subset: ["values", "min", "max"],
};
const SCENARIOS = "scenarios";
const FIELDS = {
  low: ["Low", VALUES],
  high: ["High", VALUES],
  values: ["Values, with commas", LIST, "long"],
  weights: ["Weights", LIST],
  min: ["Fewest", NUMBER],
  max: ["Most", NUMBER],
  size: ["Size of a vector", NUMBER],
};
// By job, the variables or the designs that the other took the place of.
const setAside = new WeakMap();

export class Fields extends Widgets {
  constructor(job, catalogue, onEdit) {
    super(job, onEdit);
    this.catalogue = catalogue;
  }

  draw() {
    return [
      row("/name", this.input("Name of the job", "/name", TEXT)),
      this.space(),
      this.entries("Constants", "/constants", "constant", 0, (at) =>
        this.input("Value, or several with commas", at, orElse(VALUES, ""), "long"),
      ),
      this.uncertain(),
      this.objectives(),
      this.constraints(),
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

  space() {
    const listed = this.job.designs != null && !this.job.variables;
    const [own, other] = listed ? ["designs", "variables"] : ["variables", "designs"];
    const swap = () => {
      const earlier = setAside.get(this.job);
      setAside.set(this.job, this.job[own]);
      delete this.job[own];
      this.job[other] = earlier ?? (listed ? [] : { today: {} });
    };
    const text = listed ? "Search over variables instead" : "Compare named designs instead";
    const fields = listed ? this.designs() : this.variables();
    fields.append(button(text, this.reshaping(swap), { class: "plain" }));
    return fields;
  }

  designs() {
    const { designs } = this.job;
    if (Array.isArray(designs)) return group("Designs", "/designs", inJson(designs.length));
    const example = { placeholder: "tills = 4, rota = [2, 3]" };
    return this.entries("Designs", "/designs", "design", {}, (at) =>
      this.input("Its settings", at, orElse(DESIGN, {}), "long", example),
    );
  }

  variables() {
    const blank = { name: "", type: "integer", low: 1, high: 10 };
    return this.list("Variables", "/variables", "variable", blank, (at) => {
      const type = get(this.job, `${at}/type`);
      const retype = (chosen) => {
        this.keepOnly(at, ["name", "type", "when", ...(TYPES[chosen] ?? RANGE)]);
        set(this.job, `${at}/type`, chosen);
      };
      const own = Object.hasOwn(TYPES, type) ? TYPES[type] : RANGE;
      const fields = (keys) => keys.filter((k) => own.includes(k)).map((k) => this.field(at, k));
      return [
        this.input("Name", `${at}/name`, REQUIRED),
        this.select("Type", `${at}/type`, Object.keys(TYPES), type, retype),
        fields(["low", "high", "values"]),
        lineBreak(),
        fields(["size", "min", "max"]),
        this.input("Only when", `${at}/when`, TEXT, "long"),
      ];
    });
  }

  uncertain() {
    const blank = { name: "", distribution: "triangular" };
    return this.list("Uncertain inputs", "/uncertain", "uncertain input", blank, (at) => {
      const keys = () => {
        const input = get(this.job, at);
        return input?.distribution ? parametersOf(input) : ["values", "weights"];
      };
      const choose = (chosen) => {
        set(this.job, `${at}/distribution`, chosen === SCENARIOS ? undefined : chosen);
        this.keepOnly(at, ["name", "distribution", "size", ...keys()]);
      };
      const kind = get(this.job, `${at}/distribution`) ?? SCENARIOS;
      const kinds = [SCENARIOS, ...Object.keys(FORMS)];
      return [
        this.input("Input", `${at}/name`, REQUIRED),
        this.select("Distribution", `${at}/distribution`, kinds, kind, choose),
        this.field(at, "size"),
        lineBreak(),
        keys().map((key) => this.field(at, key)),
      ];
    });
  }

  field(at, key) {
    const [label, kind, width] = FIELDS[key] ?? [key[0].toUpperCase() + key.slice(1), VALUES];
    return this.input(label, `${at}/${key}`, kind, width);
  }

  keepOnly(at, keys) {
    const item = get(this.job, at);
    for (const key of isObject(item) ? Object.keys(item) : [])
      if (!keys.includes(key)) delete item[key];
  }

  constraints() {
    return this.list("Constraints", "/constraints", "constraint", "", (at) => {
      const whole = () => {
        const stated = get(this.job, at);
        return isObject(stated) ? stated : { require: stated };
      };
      // It stays plain text until it has a name or a tolerance.
      const part = (label, key, kind, width) => {
        const oninput = ({ target }) => {
          const stated = { ...whole(), [key]: kind.read(target.value) };
          const plain = Object.entries(stated).every(([k, v]) => k === "require" || v == null);
          set(this.job, at, plain ? (stated.require ?? "") : stated);
          comparison.control.dataset.pointer = plain ? at : `${at}/require`;
          this.onEdit(false);
        };
        const pointer = key === "require" && !isObject(get(this.job, at)) ? at : `${at}/${key}`;
        return this.input(label, pointer, kind, width, { oninput });
      };
      const comparison = part("Comparison, such as mean(wait) <= 5", "require", REQUIRED, "long");
      const others = [part("Called", "name", TEXT), part("Tolerance", "tolerance", NUMBER)];
      return [comparison, lineBreak(), others];
    });
  }

  start() {
    const example = { placeholder: "agents = 20, routing = fifo, staff = [5, 12, 5]" };
    const label = "Today's design, to measure the gain against (optional)";
    return group("Start", null, row(null, this.input(label, "/start", DESIGN, null, example)));
  }

  objectives() {
    const cells = (at) => {
      const sense = get(this.job, `${at}/maximize`) == null ? "minimize" : "maximize";
      const turn = (chosen) => {
        const [name, expression] = ["name", sense].map((key) => get(this.job, `${at}/${key}`));
        set(this.job, at, { name, [chosen]: expression ?? "" });
      };
      return [
        this.select("Goal", `${at}/`, ["minimize", "maximize"], sense, turn),
        this.input("Expression of variables and outputs", `${at}/${sense}`, REQUIRED, "long"),
        this.input("Called", `${at}/name`, TEXT),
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
}

/** The kind, where an empty field means `blank` and so does not remove its entry. */
function orElse(kind, blank) {
  return { show: kind.show, read: (text) => kind.read(text) ?? structuredClone(blank) };
}
