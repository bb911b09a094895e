// The mass error of each calibrant, before the recalibration and after it.

import { askAbout } from "./daemon.js";
import { $, ppm } from "./dom.js";
import { axis, colour, draw } from "./plots.js";
import { viewPanel } from "./screen.js";
import { state } from "./state.js";

export const hasCalibrants = (record) => Boolean(record.files?.includes("calibrants.csv"));

function paint(found, { record }) {
  const { status, before_ppm, held_out_ppm, outliers, series, column } = record.calibration;
  const applied = status === "internal", checked = Number.isFinite(held_out_ppm);
  // Each calibrant is shown under the fit to the others: its own fit would flatter it.
  const after = checked ? found.held_out_ppm : found.after_ppm;
  const points = (name, y, tone) => ({
    name, x: found.reference_mz, y, mode: "markers", hovertemplate: `m/z %{x:.4f}: %{y:.2f} ppm ${name}<extra></extra>`,
    marker: { color: colour(tone), size: y.length > 200 ? 4 : 6, symbol: Array.from(found.used, (used) => (used ? "circle" : "circle-open")) },
  });
  $("mass-before").textContent = `${applied ? "before" : "not corrected"}, ${ppm(before_ppm)}`;
  $("mass-after").textContent = checked ? `after, ${ppm(held_out_ppm)} held out` : "after, unchecked";
  $("mass-after").hidden = !applied;
  // An oil has too many series for the bar, so it names their classes, and the rest on hovering.
  const classes = [...new Set(series?.filter((name) => name.includes("DBE")).map((name) => name.split(" ")[0]))];
  const source = classes.length ? `classes ${classes.join(", ")}` : series?.[0] ?? (column && `column “${column}”`);
  $("mass-outliers").textContent = [outliers && `○ ${outliers} not used`, source].filter(Boolean).join(" · ");
  $("mass-outliers").title = series?.join("\n") ?? "";
  draw("mass-errors", [points("before", found.before_ppm, "overlay"), ...(applied ? [points("after", after, "trace")] : [])], {
    xaxis: axis("m/z", { showgrid: false }), yaxis: axis("ppm", { rangemode: "tozero" }),
  });
}

viewPanel("errors", "mass-pane", {
  inputs: ({ record }) => hasCalibrants(record) && !state.preview && [],
  load: ({ record }) => askAbout(record, "calibrants"),
  paint,
});
