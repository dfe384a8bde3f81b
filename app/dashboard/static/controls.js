// The buttons of a job's page.

import { download, explain, jobPath, request } from "./api.js";
import { button, element, endings, labelled, prompt } from "./dom.js";
import { askForIdea } from "./idea.js";

export const ACTIVE = ["queued", "running", "paused"];
const EXTENSIONS = { replications: ["Further runs", 1000], seconds: ["Further seconds", 60] };

export class Controls {
  #id;
  #report;
  #onChange;
  #paused = false;
  #budgets = [];
  #buttons = {};

  constructor(id, report, isPair, onChange) {
    [this.#id, this.#report, this.#onChange] = [id, report, onChange];
    const actions = isPair
      ? { "Save report": () => download(report, "simsift-comparison.html") }
      : {
          Pause: () => this.#post(this.#paused ? "resume" : "pause"),
          Stop: () => this.#stop(),
          "Try an idea": () => this.#try(),
          Extend: () => this.#extend(),
          Export: () => this.#export(),
          "Run again": () => (location.hash = `#/new/${id}`),
          "Change and reuse": () => (location.hash = `#/new/${id}/reuse`),
          Delete: () => this.#delete(),
        };
    for (const [name, action] of Object.entries(actions)) {
      this.#buttons[name] = button(name, () => this.#attempt(action));
    }
    this.bar = element("div", { class: "controls" }, Object.values(this.#buttons));
    this.notice = element("p", { class: "notice error", role: "alert", hidden: true });
  }

  update({ status, budgets = "" }) {
    this.#budgets = budgets.split(" ");
    const active = ACTIVE.includes(status);
    const shown = {
      Pause: active,
      Stop: active,
      Extend: status !== "failed",
      "Try an idea": status !== "failed" && status !== "cancelled",
      "Run again": !active,
      "Change and reuse": !active,
      Delete: !active,
    };
    this.#paused = status === "paused";
    for (const [name, control] of Object.entries(this.#buttons)) {
      control.hidden = shown[name] === false;
      if (name === "Pause") control.textContent = this.#paused ? "Resume" : "Pause";
    }
  }

  async #attempt(action) {
    this.notice.hidden = true;
    try {
      await action();
    } catch (error) {
      this.notice.textContent = explain(error);
      this.notice.hidden = false;
    }
  }

  async #post(route, body) {
    try {
      await request(`${jobPath(this.#id)}/${route}`, { method: "POST", body });
    } finally {
      this.#onChange();
    }
  }

  async #stop() {
    const choice = await choose(
      "Stop the job?",
      "To confirm its best design, a job needs a few more runs.",
      {
        stop: "Confirm the best design and answer",
        cancel: "Cancel without an answer",
      },
    );
    if (choice) await this.#post(choice);
  }

  /** Only the kinds of budget that the job has: adding another kind would limit it further. */
  async #extend() {
    const fields = this.#budgets.map((name) => {
      const [label, value] = EXTENSIONS[name];
      return labelled(
        label,
        element("input", { name, value, type: "number", min: 1, required: true }),
      );
    });
    const data = await prompt("Extend the budget", fields, endings("Add to the budget"));
    const added = Object.entries(data ?? {}).map(([name, text]) => [name, Number(text)]);
    if (data) await this.#post("extend", Object.fromEntries(added));
  }

  async #try() {
    const idea = await askForIdea(await (await request(jobPath(this.#id))).json());
    if (idea) await this.#post("try", idea);
  }

  async #export() {
    const file = await choose(
      "Export",
      "The report is one file that opens anywhere, also offline.",
      {
        "report.html": "Report (HTML)",
        "designs.csv": "Designs (CSV)",
        "runs.csv": "Runs (CSV)",
        "job.json": "Job and answer (JSON)",
      },
    );
    const job = jobPath(this.#id);
    const path = { "report.html": this.#report, "job.json": job }[file] ?? `${job}/${file}`;
    if (file) await download(path, `simsift-${this.#id}-${file}`);
  }

  async #delete() {
    const warning = element("p", {}, "The job and all its runs are removed for good.");
    if (!(await prompt("Delete the job?", warning, endings("Delete for good")))) return;
    await request(jobPath(this.#id), { method: "DELETE" });
    location.hash = "#/";
  }
}

async function choose(title, note, choices) {
  const buttons = Object.entries(choices).map(([value, text]) =>
    element("button", { name: "choice", value }, text),
  );
  const body = [
    element("p", { class: "note" }, note),
    element("div", { class: "choices" }, buttons),
  ];
  return (await prompt(title, body, endings(null)))?.choice;
}
