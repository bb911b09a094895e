// The views under the spectrum. At most one is open, and only that one asks the daemon for anything.

import { $ } from "./dom.js";
import { showResiduals, showTrend } from "./evidence.js";
import { chooseMethod, showHealth } from "./health.js";
import { hasCalibrants, showMassErrors } from "./masses.js";
import { blank } from "./plots.js";
import { whenDrawn } from "./spectrum.js";
import { isSeries, remember, state } from "./state.js";
import { clearTable, showTable } from "./table.js";
import { resetTransient, showTransient } from "./transient.js";

const tabs = [...document.querySelectorAll("[data-opens]")];
const chosen = { spectrum: "errors", series: null }; // a series needs the space for its run

const kind = () => (isSeries(state.record) ? "series" : "spectrum");

export function showViews() {
  const { record, preview } = state;
  $("lower").hidden = $("one-d").hidden || !record.output;
  state.view = $("lower").hidden ? null : preview ? "errors" : chosen[kind()];
  $("lower").dataset.open = state.view ?? "";
  for (const tab of tabs) [tab.ariaPressed, tab.disabled] = [String(tab.dataset.opens === state.view), Boolean(preview)];
  for (const part of document.querySelectorAll("[data-view]")) part.hidden = part.dataset.view !== state.view;
  $("hand").hidden = !preview;
  $("mass-pane").hidden = Boolean(preview) || !hasCalibrants(record);
  $("of-run").hidden = !isSeries(record);
  for (const show of [showResiduals, showMassErrors, showTransient, showTable, showTrend, showHealth]) show();
}

// The charts behind a notice. Under a result that has no views, its own run is shown first.
export function openCharts({ method, result }) {
  chooseMethod(method);
  chosen[!$("lower").hidden ? kind() : method.includes("-") ? "series" : "spectrum"] = "health";
  if ($("lower").hidden) return void (location.hash = `id=${result}`);
  $("follow").checked = false; // the next run may have no views, and would take the charts away
  remember();
  showViews();
}

// Nothing of one result may stand under the banner of the next, even if the next one's request fails.
export function resetViews() {
  state.shown = null;
  for (const id of ["confirmed", "mass-before", "mass-after", "mass-outliers"]) $(id).textContent = "";
  ["residuals", "mass-errors", "transient"].forEach(blank);
  resetTransient();
  clearTable();
}

for (const tab of tabs) {
  tab.onclick = () => {
    chosen[kind()] = state.view === tab.dataset.opens ? null : tab.dataset.opens;
    chooseMethod(null);
    showViews();
  };
}
whenDrawn((drawn) => (drawn ? showTable() : clearTable()));
