// The spectrum. The daemon reduces each view to the screen's width, so every zoom is a request.

import { ask } from "./daemon.js";
import { $, latest, number, toast } from "./dom.js";
import { axis, colour, draw, onDoubleClick, zoomed } from "./plots.js";
import { remember, state, toHz, toMz, viewAddress } from "./state.js";

const LABELS = 12, LABEL_GAP_PX = 68, FEWEST_POINTS = 12;
let top = null; // a height that the user has set by dragging
let onPeakClick = () => {};

export const whenPeakClicked = (handler) => (onPeakClick = handler);
const inHz = () => $("frequency").checked;
const shownRange = () => {
  const range = state.range ?? state.record.acquisition.mz_range;
  return inHz() ? [toHz(range[1]), toHz(range[0])] : range;
};

function envelope(x, low, high, name, tone) {
  const single = low.every((value, i) => value === high[i]);
  const trace = { name, hoverinfo: "skip", line: { color: colour(tone), width: single ? 1.6 : 1 }, marker: { size: 4 } };
  if (single) return { ...trace, x, y: high, mode: x.length < 120 ? "lines+markers" : "lines" };
  const xs = new Float64Array(2 * x.length), ys = new Float32Array(2 * x.length);
  x.forEach((value, i) => {
    xs.set([value, value], 2 * i);
    ys.set(i % 2 ? [high[i], low[i]] : [low[i], high[i]], 2 * i);
  });
  return { ...trace, x: xs, y: ys, mode: "lines" };
}

function peakTrace(peaks, name, marker) {
  return {
    name, marker, mode: "markers", x: peaks.map((p) => p.x), y: peaks.map((p) => p.height),
    customdata: peaks.map((p) => [p.mz, p.snr, p.power, p.hz, p.flag ? `<br>${p.flag}` : ""]),
    hovertemplate: "m/z %{customdata[0]:.5f}<br>S/N %{customdata[1]:,.0f}<br>Resolving power %{customdata[2]:,.0f}"
      + "<br>%{customdata[3]:,.2f} Hz%{customdata[4]}<extra></extra>",
    hoverlabel: { bgcolor: colour("card"), font: { color: colour("text") } },
  };
}

function labels(ions, [low, high], width) {
  const chosen = [], gap = (LABEL_GAP_PX * (high - low)) / width;
  for (const ion of ions) {
    if (chosen.length < LABELS && chosen.every((other) => Math.abs(other.x - ion.x) > gap)) chosen.push(ion);
  }
  return chosen.map((ion) => ({
    x: ion.x, y: ion.height, text: inHz() ? ion.hz.toFixed(1) : ion.mz.toFixed(4),
    showarrow: false, yshift: 10, font: { color: colour("text"), size: 12 },
  }));
}

export const showSpectrum = latest(async () => {
  const { record, scan, preview } = state;
  if ($("one-d").hidden) return;
  const range = shownRange(), width = Math.min(Math.max($("spectrum").clientWidth - 76, 200), 4000);
  let view;
  try {
    view = await ask("spectrum", {
      id: record.id, low: range[0], high: range[1], width, axis: inHz() ? "hz" : "mz",
      magnitude: $("magnitude").checked, vendor: true, scan, coefficients: preview,
    });
  } catch (error) {
    if ($("spectrum").dataset.shows !== `${record.id} ${scan}`) await draw("spectrum", [], {}, EVENTS); // not another's spectrum under this banner
    throw error;
  }
  if (record !== state.record) return;
  const peaks = Array.from(view.peak_mz, (mz, i) => ({
    mz, hz: view.peak_frequency_hz[i], x: inHz() ? view.peak_frequency_hz[i] : mz, height: view.peak_intensity[i],
    snr: view.peak_snr[i], power: view.peak_resolving_power[i], flag: view.flags[view.peak_flag[i]],
  }));
  const ions = peaks.filter((p) => !p.flag), artefacts = $("artefacts").checked ? peaks.filter((p) => p.flag) : [];
  const traces = [
    envelope(view.x, view.min, view.max, "spectrum", "trace"),
    peakTrace(ions, "ions", { size: 10, opacity: 0 }),
    peakTrace(artefacts, "artefacts", { symbol: "x-thin", size: 6, line: { color: colour("artefact"), width: 1.3 } }),
  ];
  if (view.magnitude_max) traces.unshift(envelope(view.x, view.magnitude_min, view.magnitude_max, "magnitude", "overlay"));
  const highest = top ?? 1.1 * Math.max(...view.max, ...(view.magnitude_max ?? []), ...ions.map((p) => p.height));
  const pivot = preview && state.pivot && (inHz() ? toHz(state.pivot) : state.pivot);
  await draw("spectrum", traces, {
    xaxis: axis(inHz() ? "Frequency / Hz" : "m/z", { range: [...range], exponentformat: "none", showgrid: false }),
    yaxis: axis("Intensity", { range: [Math.max(Math.min(...view.min, 0), -highest) - 0.02 * highest, highest], tickformat: ".2~e" }),
    annotations: $("labels").checked ? labels(ions.filter((p) => p.height < highest), range, width) : [],
    shapes: pivot ? [{ type: "line", x0: pivot, x1: pivot, yref: "paper", y0: 0, y1: 1, line: { color: colour("dim"), dash: "dot", width: 1 } }] : [],
    hoverdistance: 30, meta: { ownReset: true },
  }, EVENTS);
  $("spectrum").dataset.shows = `${record.id} ${scan}`;
  state.tallest = ions[0]?.mz;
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
    const x = zoomed(event, "xaxis")?.map((value, i) => value ?? shownRange()[i]), y = zoomed(event, "yaxis");
    if (x) setRange(inHz() ? [toMz(x[1]), toMz(x[0])] : x);
    else if (y) setRange(state.range, y[1]);
  },
  plotly_click: ({ points }) => points[0]?.customdata && onPeakClick(points[0].customdata[0]),
};

export function setUpSpectrum() {
  onDoubleClick("spectrum", () => setRange(null));
  for (const id of ["magnitude", "labels", "artefacts", "frequency"]) $(id).onchange = () => setRange(state.range, top);
  $("go-form").onsubmit = (event) => {
    event.preventDefault();
    const [low, high] = $("go").value.trim().split(/\s*[-–\s]\s*/).map(number);
    if (!(low > 0) || Number.isNaN(high)) return toast("Type an m/z, or a range such as 600-610.");
    setRange(high ? [Math.min(low, high), Math.max(low, high)] : [low - 1, low + 1]);
  };
  $("link").onclick = async () => {
    const address = viewAddress(true);
    try {
      await navigator.clipboard.writeText(address);
      toast("The link to this view is copied.");
    } catch {
      prompt("The link to this view:", address); // plain HTTP from another PC has no clipboard
    }
  };
}
