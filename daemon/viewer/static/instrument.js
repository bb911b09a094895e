// The side bar: the connection, faults, what is being acquired, and the queue.

import { $, element } from "./dom.js";
import { openCharts } from "./views.js";

const INCOMPLETE_NAMED = 3;
let lastFaults = "";

const duration = (seconds) => (seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`);

export function showConnection(live) {
  Object.assign($("connection"), { textContent: live ? "Live" : "Lost", className: live ? "live" : "lost" });
  $("lost").hidden = live;
}

export function showStatus(status) {
  const { working, acquiring, queue, queued, problems, notices, instrument = [], incomplete = [] } = status;
  const line = (label, text) => element("p", { title: text }, element("b", {}, `${label} `), text);
  const jobs = (status.jobs ?? (working ? [working] : [])).map((job) => job.name + (job.stage ? ` (${job.stage} ${job.done}/${job.total})` : ""));
  $("watched").textContent = status.watch;
  $("activity").replaceChildren(
    line("Watching", status.watch),
    line("Acquiring", acquiring.join(", ") || "nothing"),
    line("Working on", jobs.join(", ") || "nothing"),
    line("Queue", queued ? `${queued}: ${queue.join(", ")}` : "empty"),
  );
  $("incomplete").replaceChildren(...incomplete.slice(0, INCOMPLETE_NAMED).map(({ name, lacks, patience_s }) =>
    line("Waiting", `for ${name} to get ${lacks}, for another ${duration(patience_s)}`)));
  if (lastFaults === (lastFaults = JSON.stringify([problems, notices]))) return; // keeps a selection
  $("faults").replaceChildren(
    ...problems.map((text) => element("p", {}, text)),
    ...notices.map((text) => {
      const about = instrument.find((notice) => notice.text === text && notice.method && !notice.method.endsWith("-2d"));
      return element("p", { className: "notice" }, text, about ? element("button", { onclick: () => openCharts(about) }, "Charts") : "");
    }),
  );
}

// An older acquisition does not take the screen, and may stand far down in the history.
export function showLastDone({ id, name }) {
  $("last-done").hidden = false;
  Object.assign($("last-done").lastChild, { href: `#id=${id}`, textContent: name, title: name });
}
