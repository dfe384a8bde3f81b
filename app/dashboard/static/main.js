// Shows the view that the address names. Each runs until the address changes.

import { Refusal } from "./api.js";
import { element, setTitle } from "./dom.js";
import { showEditor } from "./editor.js";
import { showJob } from "./job.js";
import { showJobs } from "./jobs.js";

const main = document.querySelector("main");
let leaving = new AbortController();

function open(signal) {
  const [view, id, other] = location.hash.split("/").slice(1);
  if (view === "new") return showEditor(main, signal, id, other === "reuse");
  if (view === "jobs" && id) return showJob(main, signal, id);
  if (view === "compare" && id && other) return showJob(main, signal, id, other);
  return showJobs(main, signal);
}

async function navigate() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  for (const link of document.querySelectorAll(".top a")) {
    link.ariaCurrent = link.hash === (location.hash || "#/") ? "page" : null;
  }
  main.replaceChildren(element("p", { class: "note" }, "Loading…"));
  try {
    await open(signal);
  } catch (error) {
    if (signal.aborted) return;
    const title = error.status === 404 ? "No such job" : "Something went wrong";
    setTitle(title);
    main.replaceChildren(
      element("h1", {}, title),
      element("p", { class: "notice error", role: "alert" }, error.message),
    );
    leaving.abort();
    if (!(error instanceof Refusal)) throw error;
  }
}

addEventListener("hashchange", () => {
  main.focus();
  scrollTo(0, 0);
  navigate();
});
navigate();
