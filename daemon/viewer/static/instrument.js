// The side bar: the connection, faults, what is being acquired, the queue and the history.

import { ask } from "./daemon.js";
import { $, element, latest } from "./dom.js";
import { state, statusOf } from "./state.js";
import { openCharts } from "./views.js";

const PAGE = 60;
let limit = PAGE, onChoice = () => {}, lastFaults = "";

export function showConnection(live) {
  Object.assign($("connection"), { textContent: live ? "Live" : "Lost", className: live ? "live" : "lost" });
  $("lost").hidden = live;
}

export function showStatus(status) {
  const { working, acquiring, queue, queued, problems, notices, instrument = [] } = status;
  const line = (label, text) => element("p", { title: text }, element("b", {}, `${label} `), text);
  const jobs = (status.jobs ?? (working ? [working] : [])).map((job) => job.name + (job.stage ? ` (${job.stage} ${job.done}/${job.total})` : ""));
  $("watched").textContent = status.watch;
  $("activity").replaceChildren(
    line("Watching", status.watch),
    line("Acquiring", acquiring.join(", ") || "nothing"),
    line("Working on", jobs.join(", ") || "nothing"),
    line("Queue", queued ? `${queued}: ${queue.join(", ")}` : "empty"),
  );
  if (lastFaults === (lastFaults = JSON.stringify([problems, notices]))) return; // keeps a selection
  $("faults").replaceChildren(
    ...problems.map((text) => element("p", {}, text)),
    ...notices.map((text) => {
      const about = instrument.find((notice) => notice.text === text && notice.method && !notice.method.endsWith("-2d"));
      return element("p", { className: "notice" }, text, about ? element("button", { onclick: () => openCharts(about) }, "Charts") : "");
    }),
  );
}

// Names often differ only at their ends, so they are shown whole, and wrap after their separators.
const breakable = (name) => name.split(/(?<=[_/])/).flatMap((part) => [part, element("wbr")]);

export const showHistory = latest(async () => {
  const search = $("search").value, records = [];
  let page;
  do {
    page = await ask("results", { search, limit: PAGE, offset: records.length });
    records.push(...page.results);
  } while (page.results.length === PAGE && records.length < limit);
  const growing = search ? [] : page.growing;
  const shown = [...growing, ...records.filter((record) => !growing.some(({ id }) => id === record.id))];
  $("history").replaceChildren(...shown.map((record) => {
    const time = record.finished && new Date(record.finished);
    const when = time && (time.toDateString() === new Date().toDateString() ? time.toLocaleTimeString() : time.toLocaleDateString());
    return element("li", {}, element("button", {
      className: statusOf(record), title: record.name, ariaPressed: String(record.id === state.record?.id), onclick: () => onChoice(record),
    }, element("b", {}, ...breakable(record.name)), element("small", {}, [record.gone ? "output gone" : record.status, when, record.sample].filter(Boolean).join(" · "))));
  }));
  $("more").hidden = page.results.length < PAGE;
});

export function setUpHistory(handler) {
  onChoice = handler;
  $("search").oninput = () => {
    limit = PAGE;
    showHistory();
  };
  $("more").onclick = () => {
    limit += PAGE;
    showHistory();
  };
}
