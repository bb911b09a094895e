// The peaks of the range in view, as a table.

import { ask } from "./daemon.js";
import { $, copy, element, latest } from "./dom.js";
import { peaksOf, setRange } from "./spectrum.js";
import { state } from "./state.js";

const ZOOM_WIDTHS = 15; // of a peak, on either side of it
const fixed = (digits) => (value) => (Number.isFinite(value) ? value.toFixed(digits) : "");
const COLUMNS = [ // field, heading, form, and the direction of the first click
  ["mz", "m/z", fixed(6), 1], ["height", "Intensity", (value) => value.toExponential(3), -1], ["snr", "S/N", fixed(1), -1],
  ["power", "Resolving power", fixed(0), -1], ["hz", "Frequency / Hz", fixed(3), 1], ["error", "Phase error / °", fixed(1), 1],
  ["flag", "Artefact", String, -1],
];
let peaks = [], order = { field: "height", sign: -1 };
let visit = null; // after a click, the table keeps its range, so that the next peak can be clicked too

const cells = (peak) => COLUMNS.map(([field, , form]) => form(peak[field]));

function zoomTo(peak) {
  const reach = (ZOOM_WIDTHS * peak.mz) / peak.power || 1, listed = tableRange();
  setRange([peak.mz - reach, peak.mz + reach]);
  visit = { listed, zoom: state.range, mz: peak.mz };
}

const visiting = () => visit && visit.zoom === state.range;
const tableRange = () => (visiting() ? visit.listed : state.shown);

function fill() {
  const { field, sign } = order, rank = (peak) => (Number.isNaN(peak[field]) ? sign * Infinity : peak[field]);
  peaks.sort((a, b) => sign * ((rank(a) > rank(b)) - (rank(a) < rank(b))));
  COLUMNS.forEach(([name], i) => ($("peaks").tHead.rows[0].cells[i].ariaSort = name !== field ? null : sign > 0 ? "ascending" : "descending"));
  const focused = $("peaks").tBodies[0].contains(document.activeElement);
  $("peaks").tBodies[0].replaceChildren(...peaks.map((peak) => element("tr", {
    tabIndex: 0, className: visiting() && peak.mz === visit.mz ? "chosen" : "",
    onclick: () => zoomTo(peak), onkeydown: ({ key }) => key === "Enter" && zoomTo(peak),
  }, ...cells(peak).map((text) => element("td", {}, text)))));
  if (focused) $("peaks").querySelector(".chosen")?.focus({ preventScroll: true });
}

export function clearTable() {
  [peaks, $("peaks-label").textContent] = [[], ""];
  fill();
}

export const showTable = latest(async () => {
  const { record, scan, view: open } = state, range = tableRange();
  if (open !== "peaks" || !range) return;
  const view = await ask("spectrum", { id: record.id, scan, low: range[0], high: range[1], width: 1 });
  if (record !== state.record) return;
  peaks = peaksOf(view).filter((peak) => !peak.flag || $("artefacts").checked);
  const cut = view.peaks > view.peak_mz.length, digits = range[1] - range[0] > 20 ? 0 : 3;
  const count = cut ? `The ${peaks.length} tallest of ${view.peaks.toLocaleString("en")} peaks` : `${peaks.length} peak${peaks.length === 1 ? "" : "s"}`;
  $("peaks-label").textContent = `${count} from m/z ${range.map(fixed(digits)).join(" to ")}${cut ? "; zoom in for the others" : ""}`;
  fill();
});

$("peaks").tHead.append(element("tr", {}, ...COLUMNS.map(([field, heading, , first]) => element("th", { scope: "col" }, element("button", {
  onclick() {
    order = { field, sign: order.field === field ? -order.sign : first };
    fill();
    $("peaks").parentElement.scrollTop = 0;
  },
}, heading)))));
$("copy-peaks").onclick = () => copy(
  [COLUMNS.map(([, heading]) => heading), ...peaks.map(cells)].map((row) => `${row.join("\t")}\n`).join(""),
  `Copied: ${$("peaks-label").textContent}.`,
);
