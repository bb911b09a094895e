// A 2D spectrum: the map, with its signs in two colours, and both scans through a point.

import { ask } from "./daemon.js";
import { $, latest } from "./dom.js";
import { axis, colour, draw, onDoubleClick, zoomed } from "./plots.js";
import { state } from "./state.js";

const PIXEL = 4; // screen pixels a cell: a peak of one point must stay visible
let view = {}, point = null, map = null;

export function resetMap() {
  [view, point, map] = [{}, null, null];
}

// The cell of a picture whose `measure` is largest.
function largest(picture, measure) {
  let best = null;
  picture.z.forEach((row, j) => row.forEach((z, i) => {
    if (!best || measure(z) > best.size) best = { size: measure(z), i, j };
  }));
  return best;
}

// A cell is many points wide, so the peak in it is looked up at full resolution.
async function pointIn({ i, j }) {
  const around = (values, k) => [values[Math.max(k - 1, 0)], values[Math.min(k + 1, values.length - 1)]];
  const [[low, high], [precursor_low, precursor_high]] = [around(map.x, i), around(map.y, j)];
  const close = await ask("map", { id: state.record.id, low, high, precursor_low, precursor_high, width: 2000, height: 200 });
  const peak = largest(close, Math.abs);
  return { fragment_mz: close.x[peak.i], precursor_mz: close.y[peak.j] };
}

let clicked = null;

export const showMap = latest(async () => {
  const { record } = state, node = $("map");
  if ($("two-d").hidden) return;
  const cells = (pixels, most) => Math.min(Math.max(Math.round(pixels / PIXEL), 20), most);
  if (clicked && map) [point, clicked] = [await pointIn(clicked), null];
  const found = await ask("map", {
    id: record.id, low: view.x?.[0], high: view.x?.[1], precursor_low: view.y?.[0], precursor_high: view.y?.[1],
    width: cells(node.clientWidth, 2000), height: cells(node.clientHeight, 1200),
  });
  if (record !== state.record) return;
  map = found;
  point ??= await pointIn(largest(map, (z) => z));
  // Cells up to a few times the median are noise, and stay blank.
  const sizes = Float32Array.from(map.z.flatMap((row) => [...row]), Math.abs).sort();
  const limit = sizes.at(-1) / 10 ** $("contrast").value;
  const blank = Math.min(Math.max((1.1 * sizes[sizes.length >> 1]) / limit, 0.03), 0.4) || 0.03;
  const [x, y] = [view.x ?? [map.x[0], map.x.at(-1)], view.y ?? [map.y[0], map.y.at(-1)]];
  const dotted = { type: "line", line: { color: colour("dim"), width: 1, dash: "dot" } };
  const fixed = { automargin: false, showgrid: false }, margin = { l: 76, r: 14, t: 6, b: 38 };
  await draw("map", [{
    type: "heatmap", x: map.x, y: map.y, z: map.z, zmin: -limit, zmax: limit, showscale: false,
    colorscale: [[0, colour("artefact")], [0.5 - blank, colour("card")], [0.5 + blank, colour("card")], [1, colour("trace")]],
    hovertemplate: "fragment %{x:.3f}<br>precursor %{y:.2f}<extra></extra>",
  }], {
    xaxis: axis("", { ...fixed, range: [...x] }), yaxis: axis("Precursor m/z", { ...fixed, range: [...y] }), margin,
    meta: { ownReset: true },
    shapes: [
      { ...dotted, x0: point.fragment_mz, x1: point.fragment_mz, yref: "paper", y0: 0, y1: 1 },
      { ...dotted, y0: point.precursor_mz, y1: point.precursor_mz, xref: "paper", x0: 0, x1: 1 },
    ],
  }, {
    plotly_relayout(event) {
      const [newX, newY] = [zoomed(event, "xaxis"), zoomed(event, "yaxis")];
      if (!newX && !newY) return;
      view = { x: [...node.layout.xaxis.range], y: [...node.layout.yaxis.range] };
      showMap();
    },
    plotly_click({ points: [{ pointIndex: [j, i] }] }) {
      clicked = { i, j };
      showMap();
    },
  });

  const cross = await ask("cross", { id: record.id, ...point, low: x[0], high: x[1] });
  const line = { mode: "lines", line: { color: colour("trace"), width: 1.2 } };
  $("cross-label").textContent = `${point.precursor_mz.toFixed(3)} → ${point.fragment_mz.toFixed(4)}; click to move`;
  await draw("fragment-scan", [{ ...line, x: cross.fragment_mz, y: cross.fragment_scan }], {
    xaxis: axis("Fragment m/z", { ...fixed, range: [...x], fixedrange: true }), yaxis: axis("", { automargin: false, tickformat: ".2~e" }), margin,
  });
  await draw("precursor-scan", [{ ...line, x: cross.precursor_scan, y: cross.precursor_mz }], {
    xaxis: axis("", { automargin: false, nticks: 3, tickformat: ".2~e" }), yaxis: axis("", { ...fixed, range: [...y], showticklabels: false, fixedrange: true }),
    margin: { ...margin, l: 10 },
  });
});

onDoubleClick("map", () => {
  view = {};
  showMap();
});
$("contrast").oninput = showMap;
