// The views under the spectrum. At most one is open, and only that one asks the daemon for anything.

import { $ } from "./dom.js";
import "./evidence.js";
import { chooseMethod } from "./health.js";
import { hasCalibrants } from "./masses.js";
import { redraw, whenPainted } from "./screen.js";
import { isSeries, remember, state } from "./state.js";
import "./table.js";
import "./transient.js";

const tabs = [...document.querySelectorAll("[data-opens]")];
const chosen = { spectrum: "errors", series: null }; // a series needs the space for its run

const kind = () => (isSeries(state.record) ? "series" : "spectrum");

whenPainted(() => {
  const { record, preview } = state;
  $("lower").hidden = $("one-d").hidden || !record.output;
  state.view = $("lower").hidden ? null : preview ? "errors" : chosen[kind()];
  $("lower").dataset.open = state.view ?? "";
  for (const tab of tabs) [tab.ariaPressed, tab.disabled] = [String(tab.dataset.opens === state.view), Boolean(preview)];
  for (const part of document.querySelectorAll("[data-view]")) part.hidden = part.dataset.view !== state.view;
  $("hand").hidden = !preview;
  $("mass-pane").hidden = Boolean(preview) || !hasCalibrants(record);
  $("of-run").hidden = !isSeries(record);
});

// The charts behind a notice. Under a result that has no views, its own run is shown first.
export function openCharts({ method, result }) {
  chooseMethod(method);
  chosen[!$("lower").hidden ? kind() : method.includes("-") ? "series" : "spectrum"] = "health";
  if ($("lower").hidden) return void (location.hash = `id=${result}`);
  $("follow").checked = false; // the next run may have no views, and would take the charts away
  remember();
  redraw();
}

for (const tab of tabs) {
  tab.onclick = () => {
    chosen[kind()] = state.view === tab.dataset.opens ? null : tab.dataset.opens;
    chooseMethod(null);
    redraw();
  };
}
