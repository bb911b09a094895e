// The spectrum. The daemon reduces each view to the screen's width, so every zoom is a request.

import { ask } from "./daemon.js";
import { $, copy, latest, number, toast } from "./dom.js";
import { pinnedView } from "./pin.js";
import { axis, colour, draw, envelope, onDoubleClick, zoomed } from "./plots.js";
import { remember, state, toHz, toMz, viewAddress } from "./state.js";

const LABELS = 12, LABEL_GAP_PX = 68, FEWEST_POINTS = 12;
const CLEARANCE = 0.01; // of the plot's height: the gap between a peak's top and its label
const FLATTENING_RATIO = 20; // a spectrum that is so much lower than another is a few pixels high
let top = null; // a height that the user has set by dragging
let onPeakClick = () => {}, onDrawn = () => {};

export const whenPeakClicked = (handler) => (onPeakClick = handler);
export const whenDrawn = (handler) => (onDrawn = handler);
const inHz = () => $("frequency").checked;
const onAxis = (range) => (inHz() ? [toHz(range[1]), toHz(range[0])] : range);
const inMz = (range) => (inHz() ? [toMz(range[1]), toMz(range[0])] : range);

// The top of the drawn line at a peak. Its listed height is that of an apex between the points.
function drawnTop({ x, max }, at) {
  const next = x.findIndex((value) => value >= at);
  return next < 0 ? max.at(-1) : Math.max(max[next], max[Math.max(next - 1, 0)]);
}

// The peaks of a reply to `spectrum`, the tallest first.
export const peaksOf = (view) => Array.from(view.peak_mz, (mz, i) => ({
  mz, hz: view.peak_frequency_hz[i], height: view.peak_intensity[i], snr: view.peak_snr[i],
  power: view.peak_resolving_power[i], error: view.peak_phase_error_deg[i], flag: view.flags[view.peak_flag[i]],
}));

function peakTrace(peaks, name, marker) {
  return {
    name, marker, mode: "markers", x: peaks.map((p) => p.x), y: peaks.map((p) => Math.min(p.height, p.top)),
    customdata: peaks.map((p) => [p.mz, p.snr, p.power, p.hz, p.flag ? `<br>${p.flag}` : ""]),
    hovertemplate: "m/z %{customdata[0]:.5f}<br>S/N %{customdata[1]:,.0f}<br>Resolving power %{customdata[2]:,.0f}"
      + "<br>%{customdata[3]:,.2f} Hz%{customdata[4]}<extra></extra>",
    hoverlabel: { bgcolor: colour("card"), font: { color: colour("text") } },
  };
}

// A label that a taller neighbour runs through would be read as that neighbour's, so it is left out.
function labels(ions, view, [low, high], highest, width) {
  const chosen = [], perPixel = (high - low) / width, gap = LABEL_GAP_PX * perPixel;
  const isClear = (ion) => view.x.every((x, i) => Math.abs(x - ion.x) > gap / 2 || view.max[i] <= ion.top + CLEARANCE * highest);
  for (const ion of ions) {
    const isFree = chosen.length < LABELS && chosen.every((other) => Math.abs(other.x - ion.x) > gap);
    if (isFree && ion.top < highest && isClear(ion)) chosen.push(ion);
  }
  const overlayTop = (ion) => (view.magnitude_max ? drawnTop({ x: view.x, max: view.magnitude_max }, ion.x) : 0);
  const overhang = (distance) => Math.max((gap / 2 - distance) / perPixel, 0);
  return chosen.map((ion) => ({
    x: ion.x, y: Math.min(Math.max(ion.top, overlayTop(ion)), highest), text: inHz() ? ion.hz.toFixed(1) : ion.mz.toFixed(4), showarrow: false,
    xshift: overhang(ion.x - low) - overhang(high - ion.x), yshift: 10, font: { color: colour("text"), size: 12 },
  }));
}

// Both keep their true heights, so one of them can be a flat line. The key then says why.
function disparity(pinned, view) {
  const ratio = Math.max(...pinned.max) / Math.max(...view.max), times = Math.max(ratio, 1 / ratio);
  if (!(Number.isFinite(times) && times > FLATTENING_RATIO)) return "";
  return `, ${Number(times.toPrecision(2)).toLocaleString("en")} times ${ratio > 1 ? "taller" : "lower"} in this range`;
}

export const showSpectrum = latest(async () => {
  const { record, scan, preview } = state;
  if ($("one-d").hidden) return;
  const asked = state.range && onAxis(state.range), hz = inHz();
  const scale = { width: Math.min(Math.max($("spectrum").clientWidth - 76, 200), 4000), axis: hz ? "hz" : "mz" };
  let view;
  try {
    view = await ask("spectrum", {
      id: record.id, low: asked?.[0], high: asked?.[1], fit: !asked, ...scale,
      magnitude: $("magnitude").checked, vendor: true, scan, coefficients: preview,
    });
  } catch (error) {
    if ($("spectrum").dataset.shows !== `${record.id} ${scan}`) { // not another's spectrum under this banner
      $("pinned").hidden = true;
      await draw("spectrum", [], {}, EVENTS);
      onDrawn(false);
    }
    throw error;
  }
  const range = asked ?? [view.low, view.high], pinned = await pinnedView({ low: range[0], high: range[1], ...scale });
  if (record !== state.record || hz !== inHz()) return;
  const peaks = peaksOf(view).map((peak) => ({ ...peak, x: hz ? peak.hz : peak.mz, top: drawnTop(view, hz ? peak.hz : peak.mz) }));
  const ions = peaks.filter((p) => !p.flag), artefacts = $("artefacts").checked ? peaks.filter((p) => p.flag) : [];
  const traces = [
    envelope(view.x, view.min, view.max, "spectrum", "trace"),
    peakTrace(ions, "ions", { size: 10, opacity: 0 }),
    peakTrace(artefacts, "artefacts", { symbol: "x-thin", size: 6, line: { color: colour("artefact"), width: 1.3 } }),
  ];
  if (view.magnitude_max) traces.unshift(envelope(view.x, view.magnitude_min, view.magnitude_max, "magnitude", "overlay"));
  if (pinned) traces.unshift(envelope(pinned.x, pinned.min, pinned.max, "pinned", "pinned"));
  Object.assign($("pinned"), { hidden: !pinned, textContent: pinned ? pinned.key + disparity(pinned, view) : "" });
  const highest = top ?? 1.1 * Math.max(...view.max, ...(view.magnitude_max ?? []), ...(pinned?.max ?? []));
  const pivot = preview && state.pivot && (inHz() ? toHz(state.pivot) : state.pivot);
  await draw("spectrum", traces, {
    xaxis: axis(inHz() ? "Frequency / Hz" : "m/z", { range: [...range], exponentformat: "none", showgrid: false }),
    yaxis: axis("Intensity", { range: [Math.max(Math.min(...view.min, 0), -highest) - 0.02 * highest, highest], tickformat: ".2~e" }),
    annotations: $("labels").checked ? labels(ions, view, range, highest, scale.width) : [],
    shapes: pivot ? [{ type: "line", x0: pivot, x1: pivot, yref: "paper", y0: 0, y1: 1, line: { color: colour("dim"), dash: "dot", width: 1 } }] : [],
    hoverdistance: 30, meta: { ownReset: true },
  }, EVENTS);
  $("spectrum").dataset.shows = `${record.id} ${scan}`;
  [state.tallest, state.shown] = [ions[0]?.mz, asked ? state.range : inMz(range)];
  const band = record.acquisition.mz_range;
  $("fitted").hidden = Boolean(asked) || state.shown[1] - state.shown[0] > 0.99 * (band[1] - band[0]);
  onDrawn(true);
});

export function setRange(range, height = null) {
  if (range) {
    const { bandwidth_hz, mz_range } = state.record.acquisition;
    const middle = (range[0] + range[1]) / 2;
    const least = (FEWEST_POINTS / 2) * middle * (bandwidth_hz / (state.record.points ?? 1 << 22)) / toHz(middle);
    range = [Math.max(Math.min(range[0], middle - least), mz_range[0]), Math.min(Math.max(range[1], middle + least), mz_range[1])];
    if (!(range[0] < range[1])) {
      toast(`The spectrum runs from m/z ${mz_range.map((x) => x.toFixed(0)).join(" to ")}.`);
      range = state.range;
    }
  }
  [state.range, top] = [range, height];
  remember();
  showSpectrum();
}

const EVENTS = {
  plotly_relayout(event) {
    const x = zoomed(event, "xaxis")?.map((value, i) => value ?? $("spectrum").layout.xaxis.range[i]), y = zoomed(event, "yaxis");
    if (x) setRange(inMz(x));
    else if (y) setRange(state.range, y[1]);
  },
  plotly_click: ({ points }) => points[0]?.customdata && onPeakClick(points[0].customdata[0]),
};

export function setUpSpectrum() {
  onDoubleClick("spectrum", () => setRange(state.range || top ? null : state.record.acquisition.mz_range));
  for (const id of ["magnitude", "labels", "artefacts", "frequency"]) $(id).onchange = () => setRange(state.range, top);
  $("go-form").onsubmit = (event) => {
    event.preventDefault();
    const [low, high] = $("go").value.trim().split(/\s*[-–\s]\s*/).map(number);
    if (!(low > 0) || Number.isNaN(high)) return toast("Type an m/z, or a range such as 600-610.");
    setRange(high ? [Math.min(low, high), Math.max(low, high)] : [low - 1, low + 1]);
  };
  $("link").onclick = () => copy(viewAddress(true), "The link to this view is copied.");
}
