// The history, in the order of acquisition. Its rows stay the same elements, so that a click or the focus is never lost.

import { ask } from "./daemon.js";
import { $, element, latest } from "./dom.js";
import { whenPainted } from "./screen.js";
import { state, toneOf } from "./state.js";

const PAGE = 60;
const rows = new Map(); // by the result's id
let limit = PAGE, onChoice = () => {};

export const whenChosen = (handler) => (onChoice = handler);

// Names often differ only at their ends, so they are shown whole, and wrap after their separators.
const breakable = (name) => name.split(/(?<=[_/])/).flatMap((part) => [part, element("wbr")]);

function rowOf(record) {
  if (!rows.has(record.id)) {
    const button = element("button", { title: record.name, onclick: () => onChoice(button.record) }, element("b", {}, ...breakable(record.name)), element("small"));
    rows.set(record.id, element("li", {}, button));
  }
  const row = rows.get(record.id), time = record.finished && new Date(record.acquired ?? record.finished);
  const when = time && (time.toDateString() === new Date().toDateString() ? time.toLocaleTimeString() : time.toLocaleDateString());
  const status = record.gone ? "output gone" : record.settings?.magnitude && record.status === "magnitude" ? "magnitude, as asked" : record.status;
  Object.assign(row.firstChild, { record, className: toneOf(record) });
  row.firstChild.lastChild.textContent = [status, when, record.sample].filter(Boolean).join(" · ");
  return row;
}

function markShown() {
  for (const [id, row] of rows) row.firstChild.ariaPressed = String(id === state.record?.id);
}

export const showHistory = latest(async () => {
  const search = $("search").value.trim(), records = [];
  let page;
  do {
    page = await ask("results", { search, limit: PAGE, offset: records.length, order: "acquired" });
    records.push(...page.results);
  } while (page.results.length === PAGE && records.length < limit);
  const words = search.toLowerCase().split(/\s+/);
  const growing = page.growing.filter(({ name, sample, status }) => words.every((word) => `${name} ${sample} ${status}`.toLowerCase().includes(word)));
  const listed = new Set([...growing, ...records.filter((record) => !growing.some(({ id }) => id === record.id))].map(rowOf));
  for (const [id, row] of rows) {
    if (listed.has(row)) continue;
    row.remove();
    rows.delete(id);
  }
  const list = $("history"), focused = document.activeElement;
  [...listed].forEach((row, i) => list.children[i] === row || list.insertBefore(row, list.children[i] ?? null));
  if (list.contains(focused)) focused.focus({ preventScroll: true });
  markShown();
  Object.assign($("no-match"), { hidden: !search || listed.size > 0, textContent: `No name, sample or status matches “${search}”.` });
  $("more").hidden = page.results.length < PAGE;
});

whenPainted(markShown);
$("search").oninput = () => {
  limit = PAGE;
  showHistory();
};
$("more").onclick = () => {
  limit += PAGE;
  showHistory();
};
