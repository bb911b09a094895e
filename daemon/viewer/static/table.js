// The peaks of the range in view, as a table.

import { askAbout } from "./daemon.js";
import { $, copy, element } from "./dom.js";
import { viewPanel } from "./screen.js";
import { peaksOf, setRange } from "./spectrum.js";
import { state } from "./state.js";

const ZOOM_WIDTHS = 15; // of a peak, on either side of it
const fixed = (digits) => (value) => (Number.isFinite(value) ? value.toFixed(digits) : "");
const COLUMNS = [ // field, heading, form, and the direction of the first click
  ["mz", "m/z", fixed(6), 1], ["height", "Intensity", (value) => value.toExponential(3), -1], ["snr", "S/N", fixed(1), -1],
  ["power", "Resolving power", fixed(0), -1], ["hz", "Frequency / Hz", fixed(3), 1], ["error", "Phase error / °", fixed(1), 1],
  ["abundance", "Abundance", (value) => (Number.isFinite(value) ? value.toExponential(3) : ""), -1],
  ["ppm", "m/z precision / ppm", fixed(3), 1], ["cluster", "Whole cluster", (is) => (is ? "yes" : ""), -1], ["flag", "Artefact", String, -1],
];
const OPTIONAL = ["abundance", "ppm", "cluster"]; // left out where no peak has them
let peaks = [], order = { field: "height", sign: -1 };
let visit = null; // after a click, the table keeps its range, so that the next peak can be clicked too

const known = () => COLUMNS.filter(([field]) => !OPTIONAL.includes(field) || peaks.some((peak) => peak[field]));
const cells = (peak, columns) => columns.map(([field, , form]) => form(peak[field]));

function zoomTo(peak) {
  const reach = (ZOOM_WIDTHS * peak.mz) / peak.power || 1, listed = tableRange();
  setRange([peak.mz - reach, peak.mz + reach]);
  visit = { listed, zoom: state.range, mz: peak.mz };
}

const visiting = () => visit && visit.zoom === state.range;
const tableRange = () => (state.shown && visiting() ? visit.listed : state.shown);

function fill() {
  const { field, sign } = order, rank = (peak) => (Number.isNaN(peak[field]) ? sign * Infinity : peak[field]);
  peaks.sort((a, b) => sign * ((rank(a) > rank(b)) - (rank(a) < rank(b))));
  const columns = known();
  COLUMNS.forEach((column, i) => Object.assign($("peaks").tHead.rows[0].cells[i], {
    hidden: !columns.includes(column), ariaSort: column[0] !== field ? null : sign > 0 ? "ascending" : "descending",
  }));
  const focused = $("peaks").tBodies[0].contains(document.activeElement);
  $("peaks").tBodies[0].replaceChildren(...peaks.map((peak) => element("tr", {
    tabIndex: 0, className: visiting() && peak.mz === visit.mz ? "chosen" : "",
    onclick: () => zoomTo(peak), onkeydown: ({ key }) => key === "Enter" && zoomTo(peak),
  }, ...cells(peak, columns).map((text) => element("td", {}, text)))));
  if (focused) $("peaks").querySelector(".chosen")?.focus({ preventScroll: true });
}

function showTable(view, range) {
  peaks = peaksOf(view).filter((peak) => !peak.flag || $("artefacts").checked);
  const cut = view.peaks > view.peak_mz.length, digits = range[1] - range[0] > 20 ? 0 : 3;
  const count = cut ? `The ${peaks.length} tallest of ${view.peaks.toLocaleString("en")} peaks` : `${peaks.length} peak${peaks.length === 1 ? "" : "s"}`;
  $("peaks-label").textContent = `${count} from m/z ${range.map(fixed(digits)).join(" to ")}${cut ? "; zoom in for the others" : ""}`;
  fill();
}

viewPanel("peaks", "peaks-pane", {
  inputs: () => [tableRange(), state.range, $("artefacts").checked],
  async load({ record, scan }, [range]) {
    if (!range) throw new Error("There is no spectrum to list the peaks of.");
    return askAbout(record, "spectrum", { scan, low: range[0], high: range[1], width: 1, or_peaks: true });
  },
  paint: (view, _, [range]) => showTable(view, range),
  clear() {
    [peaks, $("peaks-label").textContent] = [[], ""];
    fill();
  },
});

$("peaks").tHead.append(element("tr", {}, ...COLUMNS.map(([field, heading, , first]) => element("th", { scope: "col" }, element("button", {
  onclick() {
    order = { field, sign: order.field === field ? -order.sign : first };
    fill();
    $("peaks").parentElement.scrollTop = 0;
  },
}, heading)))));
$("copy-peaks").onclick = () => copy(
  [known().map(([, heading]) => heading), ...peaks.map((peak) => cells(peak, known()))].map((row) => `${row.join("\t")}\n`).join(""),
  `Copied: ${$("peaks-label").textContent}.`,
);
