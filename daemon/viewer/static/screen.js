// The one way onto the screen, so that a banner never stands over another result's data.
//
// `state.wanted` says what is to be shown. All that its panels need is asked for first. Then the
// banner and the panels change in one step, and a panel whose request failed shows why instead.
// The views under the spectrum can be slow: they are emptied in that step, and filled afterwards.

import { showBanner } from "./banner.js";
import { askAbout, Outdated } from "./daemon.js";
import { $, element, latest, reportBug } from "./dom.js";
import { erase } from "./plots.js";
import { hasSpectrum, isSeries, remember, state, versionOf } from "./state.js";

const panels = [], views = [], painters = [];
let onOutdated = () => {};

// A panel fills the element `id`. A subject is { record, scan, scans, byHand }.
//   inputs(subject)               all else that its content depends on, as plain data; false if it has none
//   load(subject, inputs)         asks the daemon, and changes nothing on the screen
//   paint(data, subject, inputs)  draws, and waits for nothing
//   clear()                       empties what it has written outside its element
export const panel = (id, steps) => panels.push({ id, ...steps });
export function viewPanel(name, id, steps) {
  const view = { id, ...steps, inputs: (subject) => state.view === name && steps.inputs(subject) };
  view.fill = latest(async () => {
    const subject = { ...state };
    if (!isWanted(subject)) return;
    const step = await prepare(view, subject);
    if (state.record && nameOf(subject) === nameOf(state)) step();
  });
  views.push(view);
}

// For the controls that depend on what is shown.
export const whenPainted = (painter) => painters.push(painter);
export const whenOutdated = (handler) => (onOutdated = handler);

const nameOf = ({ record, scan, byHand }) => `${versionOf(record)} ${scan} ${byHand}`;
const isWanted = ({ record, byHand }) => record && record === state.wanted?.record && byHand === Boolean(state.preview);

function cover(part, text) {
  const node = $(part.id);
  node.querySelector(":scope > .message")?.remove();
  node.classList.toggle("covered", Boolean(text));
  if (!text) return;
  part.drawn = null;
  node.querySelectorAll(".plot").forEach(erase);
  part.clear?.();
  node.append(element("p", { className: "message", role: "status" }, text));
}

// Asks for what a panel lacks, and returns the step that puts it on the screen.
async function prepare(part, subject) {
  const inputs = part.inputs(subject), key = JSON.stringify([nameOf(subject), inputs, document.documentElement.dataset.theme]);
  if (!inputs) return () => part.drawn && cover(part, "Loading…");
  if (key === part.drawn) return () => {};
  const fail = (error) => {
    reportBug(error);
    cover(part, error.message);
    if (error instanceof Outdated) onOutdated();
  };
  try {
    const data = await part.load(subject, inputs);
    return () => {
      try {
        cover(part, null);
        part.paint(data, subject, inputs);
        part.drawn = key;
      } catch (error) {
        fail(error);
      }
    };
  } catch (error) {
    return () => fail(error);
  }
}

// Of a series, the chromatogram says which scans there are, and what each is.
async function subjectOf({ record, scan }) {
  if (!isSeries(record) || record.gone) return { record, scan: null, scans: null };
  const growing = record.status === "acquiring", news = growing ? state.news.scans : 0;
  try {
    const known = state.scans?.news === news && versionOf(state.record) === versionOf(record);
    const scans = known ? state.scans : { ...await askAbout(record, "chromatogram"), news }, last = scans.tic.length;
    if (!last) throw new Error("This run has no scans yet.");
    return { record, scans, scan: scan ? Math.min(scan, last) : growing ? last : null };
  } catch (trouble) {
    return { record, scan: null, scans: null, trouble };
  }
}

function arrange(record) {
  $("empty").hidden = Boolean(record);
  $("banner").hidden = !record;
  $("stage").hidden = $("one-d").hidden = !record || !hasSpectrum(record);
  $("run").hidden = $("stage").hidden || !isSeries(record);
  $("two-d").hidden = record?.kind !== "2d" || Boolean(record.gone);
  if (!record) $("lower").hidden = true;
  else if (record.id !== state.record?.id) $("stage").classList.toggle("imaged", record.kind === "imaging");
}

export const redraw = latest(async () => {
  const { wanted } = state;
  if (!wanted) {
    arrange(null);
    return Object.assign(state, { record: null, scan: null, scans: null });
  }
  const subject = { ...await subjectOf(wanted), byHand: Boolean(state.preview) }, { record, scan, scans, byHand } = subject;
  const steps = await Promise.all(panels.map((part) => prepare(part, subject)));
  if (wanted !== state.wanted || !isWanted(subject)) return; // the next turn draws that
  if (!state.record || nameOf(state) !== nameOf(subject)) for (const view of views) cover(view, "Loading…");
  arrange(record);
  Object.assign(state, { record, scan, scans, byHand });
  showBanner();
  for (const step of [...painters, ...steps]) step();
  remember();
  for (const view of views) view.fill();
});

// Without a record, the screen is emptied.
export function show(record, scan = null) {
  const before = state.wanted?.record;
  if (record?.id !== before?.id || record?.digest !== before?.digest || record?.gone) state.preview = null;
  if (record?.id !== before?.id) state.unpinned = null;
  state.wanted = record && { record, scan };
  redraw();
}
