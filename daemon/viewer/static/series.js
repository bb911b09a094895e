// A series: its chromatogram, a click for any scan, and the trace or image of one ion.

import { showBanner } from "./banner.js";
import { ask } from "./daemon.js";
import { $, latest, number, toast } from "./dom.js";
import { axis, colour, draw } from "./plots.js";
import { showSpectrum } from "./spectrum.js";
import { remember, state } from "./state.js";

let scans = null, ion = null, held = false; // held: the user chose a scan, so it stays while the run grows

export function resetSeries(scan) {
  [scans, held, state.scan] = [null, scan !== null, scan];
}

function choose(scan) {
  [state.scan, held] = [scan, scan !== null];
  remember();
  showSeries();
}

export const showSeries = latest(async () => {
  const { record } = state;
  if ($("run").hidden) return;
  const growing = record.status === "acquiring";
  const [found, chosenIon] = await Promise.all([ask("chromatogram", { id: record.id }), ion && ask("image", { id: record.id, ...ion })]);
  if (record !== state.record || !found.tic.length) return;
  scans = found;
  if (growing && !held) state.scan = scans.tic.length;
  state.scan &&= Math.min(state.scan, scans.tic.length);
  const at = state.scan - 1, timed = scans.minutes.every(Number.isFinite);
  const x = timed ? scans.minutes : scans.tic.map((_, i) => i + 1);
  showBanner(state.scan && { status: scans.absorption[at] ? "absorption" : "magnitude", fom: scans.fom[at] });
  $("scan-label").textContent = state.scan ? `scan ${state.scan} of ${x.length}` : `${x.length} scans; click one`;
  $("mean").textContent = growing ? "Latest scan" : "Mean spectrum";
  showSpectrum();

  const numbers = Array.from(x, (_, i) => i + 1), magnitude = (_, i) => !scans.absorption[i];
  const line = (y, tone) => ({ x, y, customdata: numbers, mode: "lines", line: { color: colour(tone), width: 1.4 }, hovertemplate: "scan %{customdata}<extra></extra>" });
  await draw("chromatogram", [
    line(scans.tic, "trace"),
    ...(chosenIon ? [line(chosenIon.heights, "overlay")] : []),
    { x: x.filter(magnitude), y: scans.tic.filter(magnitude), mode: "markers", marker: { color: colour("magnitude"), size: 7 }, hoverinfo: "skip" },
  ], {
    xaxis: axis(timed ? "Minutes" : "Scan", { showgrid: false }), yaxis: axis("Ion current", { rangemode: "tozero", tickformat: ".2~e" }),
    hovermode: "x", hoverdistance: -1, uirevision: record.id,
    shapes: state.scan ? [{ type: "line", x0: x[at], x1: x[at], yref: "paper", y0: 0, y1: 1, line: { color: colour("text"), width: 1 } }] : [],
  }, { plotly_click: ({ points }) => choose(points[0].customdata) });
  await showImage(chosenIon);
});

async function showImage(chosenIon) {
  $("image").hidden = !scans.x.some((x) => x >= 0);
  if ($("image").hidden) return;
  const spotted = (_, i) => scans.x[i] >= 0;
  const data = chosenIon?.image ? { x: chosenIon.x, y: chosenIon.y, z: chosenIon.image }
    : { x: [...scans.x.filter(spotted)], y: [...scans.y.filter(spotted)], z: [...scans.tic.filter(spotted)] };
  await draw("image", [{ type: "heatmap", ...data, colorscale: "Viridis", colorbar: { thickness: 10, tickformat: ".2~e" }, hovertemplate: "x %{x}, y %{y}<extra></extra>" }], {
    xaxis: axis(ion ? `m/z ${ion.mz} ± ${ion.ppm} ppm` : "Total ion current", { showgrid: false, constrain: "domain" }),
    yaxis: axis("", { showgrid: false, scaleanchor: "x", autorange: "reversed", constrain: "domain" }),
  }, {
    plotly_click({ points: [{ x, y }] }) {
      const index = scans.x.findIndex((value, i) => value === x && scans.y[i] === y);
      if (index >= 0) choose(index + 1);
    },
  });
}

$("mean").onclick = () => choose(null);
$("ion-form").onsubmit = (event) => {
  event.preventDefault();
  const [mz, ppm] = [number($("ion-mz").value), number($("ion-ppm").value)];
  if ($("ion-mz").value.trim() && !(mz > 0 && ppm > 0)) return toast("Type an m/z and a tolerance.");
  ion = mz ? { mz, ppm } : null;
  showSeries();
};
