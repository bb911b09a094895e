// The spectrum. The daemon reduces each view to the screen's width, so every zoom is a request.

import { askAbout } from "./daemon.js";
import { $, copy, number, toast } from "./dom.js";
import { pinnedView } from "./pin.js";
import { axis, colour, draw, envelope, onDoubleClick, zoomed } from "./plots.js";
import { panel, redraw } from "./screen.js";
import { hasSpectrum, remember, scaleOf, state, toHz, toMz, viewAddress } from "./state.js";

const LABELS = 12, LABEL_GAP_PX = 68, FEWEST_POINTS = 12;
const CLEARANCE = 0.01; // of the plot's height: the gap between a peak's top and its label
const FLATTENING_RATIO = 20; // a spectrum that is so much lower than another is a few pixels high
const SWITCHES = ["magnitude", "labels", "artefacts", "frequency", "mirror"];
let top = null; // a height that the user has set by dragging
let onPeakClick = () => {};

export const whenPeakClicked = (handler) => (onPeakClick = handler);
const inHz = () => $("frequency").checked;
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
  abundance: view.peak_abundance[i], ppm: view.peak_mz_error_ppm[i], cluster: Boolean(view.peak_whole_cluster[i]),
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

// A scan whose source is gone has no profile, so its peaks stand as lines.
function withProfile(view, hz) {
  if (!view.no_profile) return view;
  const peaks = peaksOf(view).map((peak) => [hz ? peak.hz : peak.mz, peak.height]).sort(([a], [b]) => a - b);
  return { ...view, x: peaks.map(([x]) => x), min: peaks.map(() => 0), max: peaks.map(([, height]) => height) };
}

function profile(view, name, tone) {
  if (!view.no_profile) return envelope(view.x, view.min, view.max, name, tone);
  const [x, y] = [view.x.flatMap((at) => [at, at, at]), view.max.flatMap((height) => [0, height, 0])];
  return { name, x, y, mode: "lines", hoverinfo: "skip", line: { color: colour(tone), width: 1 } };
}

async function load({ record, scan }, { range: kept, hz, magnitude, preview }) {
  const band = record.acquisition.mz_range;
  if (kept && (kept[0] >= band[1] || kept[1] <= band[0])) {
    const [zoom, own] = [kept.map((mz) => Number(mz.toFixed(3))), band.map(Math.round)].map((ends) => ends.join(" to "));
    throw new Error(`The zoom, m/z ${zoom}, lies outside this spectrum, which runs from m/z ${own}. Double-click to see its ions.`);
  }
  const asked = kept && hz ? [kept[1], kept[0]].map((mz) => toHz(mz, scaleOf(record))) : kept;
  const scale = { width: Math.min(Math.max($("main").clientWidth - 94, 200), 4000), axis: hz ? "hz" : "mz", or_peaks: true };
  const view = await askAbout(record, "spectrum", {
    low: asked?.[0], high: asked?.[1], fit: !asked, ...scale, magnitude, vendor: true, scan, coefficients: preview,
  });
  const range = asked ?? [view.low, view.high], pinned = await pinnedView({ record, scan }, { low: range[0], high: range[1], ...scale });
  return { view: withProfile(view, hz), range, pinned: pinned && withProfile(pinned, hz) };
}

const heights = (view, highest) => [Math.max(Math.min(...view.min, 0), -highest) - 0.02 * highest, highest];

function paint({ view, range, pinned }, { record }, { range: kept, hz, preview, mirror }) {
  const peaks = peaksOf(view).map((peak) => ({ ...peak, x: hz ? peak.hz : peak.mz, top: drawnTop(view, hz ? peak.hz : peak.mz) }));
  const ions = peaks.filter((p) => !p.flag), artefacts = $("artefacts").checked ? peaks.filter((p) => p.flag) : [];
  const mirrored = Boolean(pinned) && mirror;
  const traces = [
    profile(view, "spectrum", "trace"),
    peakTrace(ions, "ions", { size: 10, opacity: 0 }),
    peakTrace(artefacts, "artefacts", { symbol: "x-thin", size: 6, line: { color: colour("artefact"), width: 1.3 } }),
  ];
  if (view.magnitude_max) traces.unshift(envelope(view.x, view.magnitude_min, view.magnitude_max, "magnitude", "overlay"));
  if (pinned) traces.unshift({ ...profile(pinned, "pinned", "pinned"), yaxis: mirrored ? "y2" : "y" });
  $("pin-line").hidden = !pinned && !state.unpinned;
  $("mirror-label").hidden = !pinned;
  $("pinned").textContent = pinned ? pinned.key + (mirrored ? "" : disparity(pinned, view)) : state.unpinned ?? "";
  Object.assign($("no-profile"), { hidden: !view.no_profile, textContent: `${view.no_profile} The lines are this scan's listed peaks.` });
  const highest = top ?? ((mirrored ? 1.2 : 1.1) * Math.max(0, ...view.max, ...(view.magnitude_max ?? []), ...(pinned && !mirrored ? pinned.max : [])) || 1);
  const pivot = preview && state.pivot && (hz ? toHz(state.pivot) : state.pivot), form = { tickformat: ".2~e" };
  const below = mirrored && {
    yaxis2: axis("Pinned", { ...form, domain: [0, 0.5], range: heights(pinned, 1.1 * Math.max(0, ...pinned.max) || 1).reverse(), fixedrange: true, labelalias: { "0e+0": "" } }),
  };
  draw("spectrum", traces, {
    xaxis: axis(hz ? "Frequency / Hz" : "m/z", { range: [...range], exponentformat: "none", showgrid: false, anchor: mirrored ? "y2" : "y" }),
    yaxis: axis("Intensity", { ...form, domain: [mirrored ? 0.5 : 0, 1], range: heights(view, highest) }), ...below,
    annotations: $("labels").checked ? labels(ions, view, range, highest, Math.max($("spectrum").clientWidth - 76, 200)) : [],
    shapes: pivot ? [{ type: "line", x0: pivot, x1: pivot, yref: "paper", y0: 0, y1: 1, line: { color: colour("dim"), dash: "dot", width: 1 } }] : [],
    hoverdistance: 30, meta: { ownReset: true },
  }, EVENTS);
  [state.tallest, state.shown] = [ions[0]?.mz, kept ?? (hz ? [toMz(range[1]), toMz(range[0])] : range)];
  const band = record.acquisition.mz_range;
  $("fitted").hidden = Boolean(kept) || state.shown[1] - state.shown[0] > 0.99 * (band[1] - band[0]);
}

panel("spectrum-pane", {
  inputs: ({ record }) => hasSpectrum(record) && {
    range: state.range, hz: inHz(), preview: state.preview, pivot: state.pivot, top, pin: state.pinned?.key ?? state.unpinned,
    ...Object.fromEntries(SWITCHES.map((id) => [id, $(id).checked])),
  },
  load,
  paint,
  clear() {
    state.tallest = state.shown = null;
    for (const id of ["pin-line", "no-profile", "fitted"]) $(id).hidden = true;
  },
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
  redraw();
}

const EVENTS = {
  plotly_relayout(event) {
    const x = zoomed(event, "xaxis")?.map((value, i) => value ?? $("spectrum").layout.xaxis.range[i]), y = zoomed(event, "yaxis");
    if (x) setRange(inMz(x));
    else if (y) setRange(state.range, y[1]);
  },
  plotly_click: ({ points }) => points[0]?.customdata && onPeakClick(points[0].customdata[0]),
};

onDoubleClick("spectrum-pane", () => setRange(state.range || top ? null : state.record.acquisition.mz_range));
for (const id of SWITCHES) {
  $(id).onchange = () => {
    remember();
    redraw();
  };
}
$("go-form").onsubmit = (event) => {
  event.preventDefault();
  const [low, high] = $("go").value.trim().split(/\s*[-–\s]\s*/).map(number);
  if (!(low > 0) || Number.isNaN(high)) return toast("Type an m/z, or a range such as 600-610.");
  setRange(high ? [Math.min(low, high), Math.max(low, high)] : [low - 1, low + 1]);
};
$("link").onclick = () => copy(viewAddress(true), "The link to this view is copied.");
