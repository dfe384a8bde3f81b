// A job's live page, or two jobs side by side: the server's report, kept up to date.

import { jobPath, listen, pause, read } from "./api.js";
import { ACTIVE, Controls } from "./controls.js";
import { element, morph } from "./dom.js";
import { showFigures } from "./figures.js";
import { Refresher } from "./refresher.js";

// Times and simulators change without an event.
const WHILE_LIVE = 4000;
// Someone else may extend or delete a finished job.
const WHEN_DONE = 60_000;
const RECONNECT = 1000;

export function showJob(main, signal, id, other = null) {
  const refresher = new Refresher();
  const report = `${jobPath(id)}/report.html${other ? `?beside=${encodeURIComponent(other)}` : ""}`;
  const bare = `${report}${other ? "&" : "?"}scripts=false`;
  const redraw = showFigures(main, signal);
  const controls = new Controls(id, report, other !== null, refresher.hurry);
  const spoken = element("p", { class: "unseen", role: "status" });
  let status = null;

  const follow = async (job) => {
    for (let after = null; !signal.aborted; await pause(RECONNECT, signal)) {
      if (document.hidden || !ACTIVE.includes(status)) continue;
      // A browser has six connections to a server, which hidden tabs must not use up.
      const hidden = new AbortController();
      const either = AbortSignal.any([signal, hidden.signal]);
      document.addEventListener("visibilitychange", () => hidden.abort(), { signal: either });
      after = await listen(job, after, either, refresher.notice);
      hidden.abort();
      refresher.notice();
    }
  };

  return refresher.run(signal, async () => {
    const page = new DOMParser().parseFromString(await read(bare, signal, "text"), "text/html");
    const [heading, ...parts] = page.querySelector("main").children;
    const [before, first] = [status, status === null];
    document.title = page.title;
    status = heading.dataset.status;
    controls.update(heading.dataset);
    if (!first && status !== before) spoken.textContent = `The job's status is now: ${status}.`;
    if (first) {
      const headline = element("div", { class: "headline" }, heading, controls.bar);
      main.replaceChildren(headline, controls.notice, ...parts, spoken);
      if (!other) follow(id);
    } else {
      for (const part of [heading, ...parts]) morph(document.getElementById(part.id), part);
    }
    redraw();
    return ACTIVE.includes(status) ? WHILE_LIVE : WHEN_DONE;
  });
}
