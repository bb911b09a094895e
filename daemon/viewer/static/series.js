// A series: its chromatogram, a click for any scan, and the trace or image of one ion.

import { showBanner } from "./banner.js";
import { ask } from "./daemon.js";
import { $, latest, number, toast } from "./dom.js";
import { axis, blank, colour, draw } from "./plots.js";
import { showSpectrum } from "./spectrum.js";
import { remember, state } from "./state.js";

const MOST_PIXELS = 1 << 23; // as for an ion's image: a browser draws no more in good time
let scans = null, ion = null, held = false; // held: the user chose a scan, so it stays while the run grows

export function resetSeries(scan) {
  [scans, held, state.scan] = [null, scan !== null, scan];
  ["chromatogram", "image"].forEach(blank);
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
  const failed = state.scan && scans.failed?.[at];
  showBanner(state.scan && { status: failed ? "failed" : scans.absorption[at] ? "absorption" : "magnitude", fom: scans.fom[at] });
  $("scan-label").textContent = state.scan ? `scan ${state.scan} of ${x.length}` : `${x.length} scans; click one`;
  $("mean").textContent = growing ? "Latest scan" : "Mean spectrum";
  $("image").hidden = !scans.x.some((place) => place >= 0);
  $("run-title").textContent = $("image").hidden ? "Chromatogram" : scans.spots ? "Plate" : "Image";
  $("stage").classList.toggle("imaged", !$("image").hidden);
  showWells();
  if (failed) blank("spectrum");
  else showSpectrum();

  const numbers = Array.from(x, (_, i) => i + 1), magnitude = (_, i) => !scans.absorption[i];
  const line = (y, tone) => ({ x, y, customdata: numbers, mode: "lines", line: { color: colour(tone), width: 1.4 }, hovertemplate: "scan %{customdata}<extra></extra>" });
  await draw("chromatogram", [
    line(scans.tic, "trace"),
    ...(chosenIon ? [line(chosenIon.heights, "overlay")] : []),
    { x: x.filter(magnitude), y: scans.tic.filter(magnitude), mode: "markers", marker: { color: colour("magnitude"), size: 7 }, hoverinfo: "skip" },
  ], {
    xaxis: axis(timed ? "Minutes" : "Scan", { showgrid: false }), yaxis: axis("TIC", { rangemode: "tozero", nticks: 5, tickformat: ".2~e" }),
    hovermode: "x", hoverdistance: -1, uirevision: record.id,
    shapes: state.scan ? [{ type: "line", x0: x[at], x1: x[at], yref: "paper", y0: 0, y1: 1, line: { color: colour("text"), width: 1 } }] : [],
  }, { plotly_click: ({ points }) => choose(points[0].customdata) });
  await showImage(chosenIon);
});

// A plate's spectra by name. The list is made anew only when it changes, so that it stays open while a run grows.
function showWells() {
  const names = scans.spots ?? [], list = $("well"), known = JSON.stringify(names);
  list.hidden = !names.length;
  if (list.dataset.names !== known) {
    list.dataset.names = known;
    list.replaceChildren(new Option("All wells", ""), ...names.map((name, i) => new Option(name || `scan ${i + 1}`, i + 1)));
  }
  list.value = state.scan || "";
}

// The total ion current on the whole raster. Given only the spots, plotly would stretch them over the gaps.
function currentImage() {
  const spots = [...scans.x.keys()].filter((i) => scans.x[i] >= 0);
  const span = (places) => {
    const [first, last] = [Math.min, Math.max].map((pick) => spots.reduce((end, i) => pick(end, places[i]), places[spots[0]]));
    return Array.from({ length: last - first + 1 }, (_, i) => first + i);
  };
  const [x, y] = [span(scans.x), span(scans.y)];
  if (x.length * y.length > MOST_PIXELS) throw new Error(`The image would have ${x.length} by ${y.length} pixels, which is too many.`);
  const image = y.map(() => new Float32Array(x.length).fill(NaN));
  for (const i of spots) image[scans.y[i] - y[0]][scans.x[i] - x[0]] = scans.tic[i];
  return { x, y, image };
}

async function showImage(chosenIon) {
  if ($("image").hidden) return;
  const { x, y, image } = chosenIon?.image ? chosenIon : currentImage(), at = state.scan - 1;
  const whole = (places) => ({ showgrid: false, zeroline: false, constrain: "domain", tickformat: "d", dtick: places.length < 8 ? 1 : undefined });
  const brightest = image.reduce((all, row) => row.reduce((most, z) => (z > most ? z : most), all), 0);
  const frame = { type: "rect", x0: scans.x[at] - 0.5, x1: scans.x[at] + 0.5, y0: scans.y[at] - 0.5, y1: scans.y[at] + 0.5, line: { color: colour("artefact"), width: 2 } };
  await draw("image", [
    { type: "heatmap", x, y, z: image, zmin: 0, zmax: brightest || 1,
      colorscale: "Viridis", colorbar: { thickness: 10, tickformat: ".2~e", labelalias: { "0e+0": "0" } }, hoverongaps: false, hovertemplate: "x %{x}, y %{y}: %{z:.3~e}<extra></extra>" },
  ], {
    xaxis: axis(ion ? `m/z ${ion.mz} ± ${ion.ppm} ppm` : "Total ion current", whole(x)),
    yaxis: axis("", { ...whole(y), scaleanchor: "x", autorange: "reversed" }),
    shapes: scans.x[at] >= 0 ? [frame] : [], uirevision: state.record.id, margin: { l: 36, r: 14, t: 6, b: 36 },
  }, {
    plotly_click({ points: [spot] }) {
      const index = scans.x.findIndex((value, i) => value === spot.x && scans.y[i] === spot.y);
      if (index >= 0) choose(index + 1);
    },
  });
}

$("well").onchange = ({ target }) => choose(Number(target.value) || null);
$("mean").onclick = () => choose(null);
$("ion-form").onsubmit = (event) => {
  event.preventDefault();
  const [mz, ppm] = [number($("ion-mz").value), number($("ion-ppm").value)];
  if ($("ion-mz").value.trim() && !(mz > 0 && ppm > 0)) return toast("Type an m/z and a tolerance.");
  ion = mz ? { mz, ppm } : null;
  showSeries();
};
