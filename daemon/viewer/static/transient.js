// The transient, with the decay and the drift that its ions share, and what follows from them.

import { askAbout } from "./daemon.js";
import { $ } from "./dom.js";
import { axis, colour, draw, envelope, onDoubleClick, zoomed } from "./plots.js";
import { redraw, viewPanel } from "./screen.js";
import { state } from "./state.js";

const HEADROOM = 1.08;
const ranges = new WeakMap(); // the zoom of a record, in seconds

function caption({ amplitude }, { envelope: found, mean }) {
  const parts = [mean && `Mean of ${mean.transients} transients`];
  if (!amplitude) parts.push("No shared decay was found: the ions are too few, die early, or do not decay together");
  else parts.push(`${Math.min(100 * amplitude.at(-1), 100).toFixed(0)}% of the signal is left at the end`);
  if (found?.drift_removed) parts.push("the drift was taken out of the spectrum");
  return parts.filter(Boolean).join(" · ");
}

function paint(view, { record }, [range]) {
  $("advice").textContent = view.advice ?? "";
  $("transient-label").textContent = caption(view, record);
  const middle = view.max.reduce((sum, top, i) => sum + top + view.min[i], 0) / (2 * view.x.length);
  const swing = HEADROOM * Math.max(Math.max(...view.max) - middle, middle - Math.min(...view.min), 1);
  const traces = [envelope(view.x, view.min, view.max, "transient", view.amplitude && !range ? "faint" : "trace")];
  const layout = {
    xaxis: axis("Seconds", { range: range ? [...range] : [0, view.duration_s], showgrid: false, exponentformat: "none" }),
    yaxis: axis("Counts", { range: [middle - swing, middle + swing], tickformat: "~s", fixedrange: true }), meta: { ownReset: true },
  };
  if (view.amplitude) {
    const curve = (name, y, yaxis, tone, form) => ({
      name, x: view.time_s, y, yaxis, mode: "lines", line: { color: colour(tone), width: 2 }, hovertemplate: `%{x:.3f} s: ${form}<extra></extra>`,
    });
    // The axis spans at least the width of a peak, so that a drift that does no harm looks flat.
    const reach = HEADROOM * Math.max(1 / view.duration_s, ...view.drift_hz.filter(Number.isFinite).map(Math.abs));
    const tallest = HEADROOM * Math.max(...view.amplitude), over = { overlaying: "y", fixedrange: true, showgrid: false, zeroline: false };
    traces.push(curve("decay", view.amplitude, "y3", "text", "%{y:.0%} is left"), curve("drift", view.drift_hz, "y2", "overlay", "%{y:+.2f} Hz"));
    layout.yaxis2 = axis("Drift / Hz", { ...over, side: "right", range: [-reach, reach], color: colour("overlay"), tickmode: "auto", nticks: 5 });
    layout.yaxis3 = { ...over, range: [-tallest, tallest], visible: false };
  }
  $("transient-keys").hidden = !view.amplitude;
  draw("transient", traces, layout, {
    plotly_relayout(event) {
      if (zoomed(event, "xaxis")) zoom([...$("transient").layout.xaxis.range]);
    },
  });
}

function zoom(range) {
  ranges.set(state.record, range);
  redraw();
}

viewPanel("transient", "transient-pane", {
  inputs: ({ record }) => [ranges.get(record)],
  load({ record }, [range]) {
    const width = Math.min(Math.max($("transient").clientWidth - 130, 200), 4000);
    return askAbout(record, "transient", { width, low: range?.[0], high: range?.[1] });
  },
  paint,
  clear() {
    $("advice").textContent = $("transient-label").textContent = "";
    $("transient-keys").hidden = true;
  },
});
onDoubleClick("transient-pane", () => zoom(null));
