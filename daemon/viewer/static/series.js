// A series: its chromatogram, a click for any scan, and the trace or image of one ion.

import { askAbout } from "./daemon.js";
import { $, element, number, toast } from "./dom.js";
import { axis, colour, draw } from "./plots.js";
import { panel, redraw, show } from "./screen.js";
import { isSeries, state } from "./state.js";

const MOST_PIXELS = 1 << 23; // as for an ion's image: a browser draws no more in good time
let ion = null, traced = {}; // the ion's heights are kept while one scan after another is clicked

const choose = (scan) => show(state.record, scan);

// An ion that cannot be traced costs only its own trace.
async function load({ record, scans, trouble }) {
  if (trouble) throw trouble;
  const asked = ion;
  if (traced.ion === asked && traced.scans === scans && !traced.error) return traced;
  const reply = asked && await askAbout(record, "image", asked).catch((error) => ({ error }));
  return (traced = { ...reply, ion: asked, scans });
}

function showKey({ ion: asked, heights, error }) {
  $("ion-key").hidden = !asked;
  if (!asked) return;
  const name = `m/z ${asked.mz} ± ${asked.ppm} ppm`, count = heights?.filter((height) => height > 0).length;
  const text = error ? `${name} cannot be shown. ${error.message}`
    : count ? `${name}, in ${count} of ${heights.length} scans (right axis)` : `${name} is absent: no scan lists such a peak`;
  $("ion-key").replaceChildren(element("span", { className: "key positive" }, "Total ion current"), element("span", { className: "key before" }, text));
}

function paint(found, { record, scan, scans }) {
  const at = scan - 1, timed = scans.minutes.every(Number.isFinite), imaged = scans.x.some((place) => place >= 0);
  const x = timed ? scans.minutes : scans.tic.map((_, i) => i + 1);
  $("scan-label").textContent = scan ? `scan ${scan} of ${x.length}` : `${x.length} scans; click one`;
  $("mean").textContent = record.status === "acquiring" ? "Latest scan" : "Mean spectrum";
  $("image").hidden = !imaged;
  $("run-title").textContent = !imaged ? "Chromatogram" : scans.spots ? "Plate" : "Image";
  $("stage").classList.toggle("imaged", imaged);
  showWells(scans.spots ?? []);
  showKey(found);

  const numbers = Array.from(x, (_, i) => i + 1), unphased = (_, i) => !scans.absorption[i] && !record.settings.magnitude;
  const line = (y, tone) => ({ x, y, customdata: numbers, mode: "lines", line: { color: colour(tone), width: 1.4 }, hovertemplate: "scan %{customdata}<extra></extra>" });
  const present = found.heights?.some((height) => height > 0), side = { rangemode: "tozero", nticks: 5, tickformat: ".2~e" };
  draw("chromatogram", [
    line(scans.tic, "trace"),
    ...(present ? [{ ...line(found.heights.subarray(0, x.length), "overlay"), yaxis: "y2" }] : []),
    { x: x.filter(unphased), y: scans.tic.filter(unphased), mode: "markers", marker: { color: colour("magnitude"), size: 7 }, hoverinfo: "skip" },
  ], {
    xaxis: axis(timed ? "Minutes" : "Scan", { showgrid: false }), yaxis: axis("TIC", side),
    ...(present && { yaxis2: axis("Ion", { ...side, overlaying: "y", side: "right", showgrid: false, tickmode: "auto", color: colour("overlay") }) }),
    hovermode: "x", hoverdistance: -1, uirevision: record.id,
    shapes: scan ? [{ type: "line", x0: x[at], x1: x[at], yref: "paper", y0: 0, y1: 1, line: { color: colour("text"), width: 1 } }] : [],
  }, { plotly_click: ({ points }) => choose(points[0].customdata) });
  if (imaged) showImage(found, scans);
}

panel("run-plots", {
  inputs: ({ record, scans }) => isSeries(record) && !record.gone && [ion, scans?.news],
  load,
  paint,
  clear() {
    $("scan-label").textContent = "";
    $("ion-key").hidden = true;
    showWells([]);
  },
});

// A plate's spectra by name. The list is made anew only when it changes, so that it stays open while a run grows.
function showWells(names) {
  const list = $("well"), known = JSON.stringify(names);
  list.hidden = !names.length;
  if (list.dataset.names !== known) {
    list.dataset.names = known;
    list.replaceChildren(new Option("All wells", ""), ...names.map((name, i) => new Option(name || `scan ${i + 1}`, i + 1)));
  }
  list.value = state.scan || "";
}

// The total ion current on the whole raster. Given only the spots, plotly would stretch them over the gaps.
function currentImage(scans) {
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

function showImage(found, scans) {
  const { x, y, image } = found.image ? found : currentImage(scans), at = state.scan - 1;
  const whole = (places) => ({ showgrid: false, zeroline: false, constrain: "domain", tickformat: "d", dtick: places.length < 8 ? 1 : undefined });
  const brightest = image.reduce((all, row) => row.reduce((most, z) => (z > most ? z : most), all), 0);
  const frame = { type: "rect", x0: scans.x[at] - 0.5, x1: scans.x[at] + 0.5, y0: scans.y[at] - 0.5, y1: scans.y[at] + 0.5, line: { color: colour("artefact"), width: 2 } };
  draw("image", [
    { type: "heatmap", x, y, z: image, zmin: 0, zmax: brightest || 1,
      colorscale: "Viridis", colorbar: { thickness: 10, tickformat: ".2~e", labelalias: { "0e+0": "0" } }, hoverongaps: false, hovertemplate: "x %{x}, y %{y}: %{z:.3~e}<extra></extra>" },
  ], {
    xaxis: axis(found.image ? `m/z ${found.ion.mz} ± ${found.ion.ppm} ppm` : "Total ion current", whole(x)),
    yaxis: axis("", { ...whole(y), scaleanchor: "x", autorange: "reversed" }),
    shapes: scans.x[at] >= 0 ? [frame] : [], uirevision: state.record.id, margin: { l: 36, r: 14, t: 6, b: 36 },
  }, {
    plotly_click({ points: [spot] }) {
      const index = state.scans.x.findIndex((value, i) => value === spot.x && state.scans.y[i] === spot.y);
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
  redraw();
};
