// The form that starts a job. Its fields and its JSON are two views of one document.

import { explain, jobPath, read, request } from "./api.js";
import { element, setTitle } from "./dom.js";
import { format, isObject, parse } from "./draft.js";
import { clearFaults, showFaults } from "./faults.js";
import { Fields } from "./fields.js";

const CHECK_DELAY = 500;
const OWN = {
  name: "My own simulator",
  variables: [{ name: "agents", type: "integer", low: 1, high: 40 }],
  objective: { minimize: "25 * agents + 2 * wait" },
  budget: { replications: 1000 },
};
// What was being written survives a look at another view.
let unfinished = null;

export async function showEditor(main, signal, copied, reusing) {
  const lists = ["models", "solvers"].map((name) => read(`v1/${name}?limit=1000`, signal));
  const [models, solvers] = (await Promise.all(lists)).map((page) => page.items);
  const examples = models
    .filter((model) => model.example)
    .map((model) => [model.name, model.example]);
  examples.push(["my own simulator", OWN]);
  const original = copied && parse(await read(jobPath(copied), signal, "text")).spec;
  // A job holds all the runs that it reused, so it alone need be named.
  if (original && reusing) original.reuse = [copied];
  const names = (items) => items.map(({ name }) => name);
  const editor = new Editor(examples, { models: names(models), solvers: names(solvers) }, signal);
  setTitle("New job");
  main.replaceChildren(editor.form);
  editor.load(original ? format(withoutNulls(original)) : (unfinished ?? format(examples[0][1])));
}

function withoutNulls(spec) {
  const slim = (item) =>
    isObject(item) ? Object.fromEntries(Object.entries(item).filter(([, v]) => v !== null)) : item;
  const job = slim(spec);
  for (const key of ["variables", "objective", "budget", "simulator"].filter((key) => key in job)) {
    job[key] = Array.isArray(job[key]) ? job[key].map(slim) : slim(job[key]);
  }
  return job;
}

class Editor {
  #timer;
  #attempt;

  constructor(examples, catalogue, signal) {
    Object.assign(this, { catalogue, signal });
    const choose = ({ target }) => target.value && this.load(format(examples[target.value][1]));
    const picker = element(
      "select",
      { "aria-label": "Example", onchange: choose },
      element("option", { value: "" }, "Start from an example…"),
      examples.map(([name], value) => element("option", { value }, name)),
    );
    const oninput = () => this.load(null);
    this.json = element("textarea", {
      id: "json",
      spellcheck: "false",
      "data-pointer": "",
      oninput,
    });
    this.fields = element("div", { class: "card", id: "fields" });
    this.verdict = element("p", { class: "note", role: "status" });
    this.start = element("button", { class: "primary" }, "Start the job");
    this.form = element(
      "form",
      { class: "editor", novalidate: true, onsubmit: (event) => this.submit(event) },
      element(
        "div",
        { class: "headline" },
        element("h1", {}, "New job"),
        element("div", { class: "controls" }, picker),
      ),
      element(
        "div",
        { class: "cards" },
        this.fields,
        element(
          "div",
          { class: "card" },
          element("h2", {}, element("label", { for: "json" }, "The job as JSON")),
          element("p", { class: "note" }, "Paste a job here, or add settings that have no field."),
          this.json,
        ),
      ),
      element("div", { class: "controls submit" }, this.start, this.verdict),
    );
  }

  /** Draws the fields from `text`, or from what was typed as JSON. */
  load(text) {
    if (text !== null) this.json.value = text;
    try {
      this.job = parse(this.json.value);
    } catch {
      this.job = null;
    }
    // Editing the fields of an earlier version would overwrite what is being typed.
    this.fields.inert = !isObject(this.job);
    if (!this.fields.inert) this.drawFields();
    this.changed();
  }

  drawFields() {
    const controls = () => [...this.fields.querySelectorAll("input, select, button")];
    const focused = controls().indexOf(document.activeElement);
    const onEdit = (redraw) => {
      this.json.value = format(this.job);
      if (redraw) this.drawFields();
      this.changed();
    };
    this.fields.replaceChildren(...new Fields(this.job, this.catalogue, onEdit).draw());
    controls()[focused]?.focus();
  }

  changed() {
    unfinished = this.json.value;
    // One key for each version of the job, so that sending it again cannot start a second.
    this.#attempt = crypto.getRandomValues(new Uint32Array(4)).join("-");
    this.verdict.textContent = "";
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.check(), CHECK_DELAY);
  }

  async check() {
    const preview = await this.send("v1/jobs/validate");
    if (preview && !this.start.disabled) this.verdict.textContent = preview.summary;
  }

  async submit(event) {
    event.preventDefault();
    clearTimeout(this.#timer);
    this.start.disabled = true;
    const job = await this.send("v1/jobs", { "Idempotency-Key": this.#attempt });
    this.start.disabled = false;
    if (job) {
      unfinished = null;
      location.hash = `#/jobs/${job.id}`;
    } else {
      (this.form.querySelector("[aria-invalid]") ?? this.start).focus();
      this.form.querySelector(".fault")?.scrollIntoView({ block: "nearest" });
    }
  }

  /** The reply; or null, with the faults shown. A check of an older version is ignored. */
  async send(path, headers) {
    const body = this.json.value;
    const current = () => headers !== undefined || body === this.json.value;
    try {
      const reply = await (await request(path, { body, headers, signal: this.signal })).json();
      if (!current()) return null;
      clearFaults(this.form);
      return reply;
    } catch (error) {
      if (!current()) return null;
      const faults = error.faults?.length
        ? error.faults
        : [{ pointer: "", detail: explain(error) }];
      showFaults(this.form, faults);
      this.verdict.textContent = `Not ready. ${faults[0].detail}`;
      return null;
    }
  }
}
