// A 2D spectrum: the map, with its signs in two colours, and both scans through a point.

import { askAbout } from "./daemon.js";
import { $ } from "./dom.js";
import { axis, colour, draw, onDoubleClick, zoomed } from "./plots.js";
import { panel, redraw } from "./screen.js";
import { state } from "./state.js";

const PIXEL = 4; // screen pixels a cell: a peak of one point must stay visible
const MAP_SHARE = [0.8, 0.55]; // of the page's width and height; the map is hidden while it is asked for
const looks = new WeakMap(); // of a record: its zoom as `x` and `y`, and the `cell` that was clicked

function look(change) {
  looks.set(state.record, { ...looks.get(state.record), ...change });
  redraw();
}

// The cell of a picture whose `measure` is largest.
function largest(picture, measure) {
  let best = null;
  picture.z.forEach((row, j) => row.forEach((z, i) => {
    if (!best || measure(z) > best.size) best = { size: measure(z), i, j };
  }));
  return best;
}

function around(map, { i, j }) {
  const ends = (values, k) => [values[Math.max(k - 1, 0)], values[Math.min(k + 1, values.length - 1)]];
  const [[low, high], [precursor_low, precursor_high]] = [ends(map.x, i), ends(map.y, j)];
  return { low, high, precursor_low, precursor_high };
}

async function load({ record }, [view]) {
  const cells = (pixels, most) => Math.min(Math.max(Math.round(pixels / PIXEL), 20), most);
  const map = await askAbout(record, "map", {
    low: view.x?.[0], high: view.x?.[1], precursor_low: view.y?.[0], precursor_high: view.y?.[1],
    width: cells(MAP_SHARE[0] * $("main").clientWidth, 2000), height: cells(MAP_SHARE[1] * $("main").clientHeight, 1200),
  });
  // A cell is many points wide, so the peak in it is looked up at full resolution.
  const cell = view.cell ?? around(map, largest(map, (z) => z));
  const close = await askAbout(record, "map", { ...cell, width: 2000, height: 200 }), top = largest(close, Math.abs);
  const point = { fragment_mz: close.x[top.i], precursor_mz: close.y[top.j] };
  const [x, y] = [view.x ?? [map.x[0], map.x.at(-1)], view.y ?? [map.y[0], map.y.at(-1)]];
  return { map, cell, point, x, y, cross: await askAbout(record, "cross", { ...point, low: x[0], high: x[1] }) };
}

function paint({ map, cell, point, x, y, cross }) {
  const node = $("map");
  node.cell = cell;
  // Cells up to a few times the median are noise, and stay blank.
  const sizes = Float32Array.from(map.z.flatMap((row) => [...row]), Math.abs).sort();
  const limit = sizes.at(-1) / 10 ** $("contrast").value;
  const blank = Math.min(Math.max((1.1 * sizes[sizes.length >> 1]) / limit, 0.03), 0.4) || 0.03;
  const dotted = { type: "line", line: { color: colour("dim"), width: 1, dash: "dot" } };
  const fixed = { automargin: false, showgrid: false }, margin = { l: 76, r: 14, t: 6, b: 38 };
  draw("map", [{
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
      if (newX || newY) look({ x: [...node.layout.xaxis.range], y: [...node.layout.yaxis.range], cell: node.cell });
    },
    plotly_click: ({ points: [{ pointIndex: [j, i] }] }) => look({ cell: around(node.data[0], { i, j }) }),
  });

  const line = { mode: "lines", line: { color: colour("trace"), width: 1.2 } };
  const { peak } = cross;
  $("cross-label").textContent = `${peak ? `${peak.precursor_mz.toFixed(3)} → ${peak.fragment_mz.toFixed(4)}`
    : `No listed peak near ${point.precursor_mz.toFixed(1)} → ${point.fragment_mz.toFixed(1)}`}; click to move`;
  draw("fragment-scan", [{ ...line, x: cross.fragment_mz, y: cross.fragment_scan }], {
    xaxis: axis("Fragment m/z", { ...fixed, range: [...x], fixedrange: true }), yaxis: axis("", { automargin: false, tickformat: ".2~e" }), margin,
  });
  draw("precursor-scan", [{ ...line, x: cross.precursor_scan, y: cross.precursor_mz }], {
    xaxis: axis("", { automargin: false, nticks: 3, tickformat: ".2~e" }), yaxis: axis("", { ...fixed, range: [...y], showticklabels: false, fixedrange: true }),
    margin: { ...margin, l: 10 },
  });
}

panel("maps", {
  inputs: ({ record }) => record.kind === "2d" && !record.gone && [looks.get(record) ?? {}, $("contrast").value],
  load,
  paint,
  clear: () => ($("cross-label").textContent = ""),
});
onDoubleClick("maps", () => look({ x: null, y: null }));
$("contrast").oninput = redraw;
