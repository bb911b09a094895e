// The common look of the plots. Plotly reads tags in any text, so a user's goes through `literal`.

import { $ } from "./dom.js";

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

const resizer = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.offsetWidth && target.data) Plotly.Plots.resize(target);
});

export function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 4 }, gridcolor: colour("line"), zerolinecolor: colour("dim"),
    linecolor: colour("line"), automargin: true, exponentformat: "e", labelalias: { "0e+0": "0" }, ticklabelstandoff: 3, ...more,
  };
}

// The trace of a signal that comes as the least and the greatest value of each pixel.
export function envelope(x, low, high, name, tone) {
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

export const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const note = (text) => ({ text, showarrow: false, xref: "paper", yref: "paper", x: 0.5, y: 0.5 });

// `on` maps plotly's event names to handlers, which are attached once.
export function draw(id, traces, layout, on = {}) {
  const node = $(id), first = !node.data;
  Plotly.react(node, traces, {
    margin: { l: 62, r: 14, t: 6, b: 36 }, showlegend: false, hovermode: "closest", dragmode: "zoom",
    paper_bgcolor: colour("card"), plot_bgcolor: colour("card"),
    font: { color: colour("dim"), size: 12, family: getComputedStyle(document.body).fontFamily },
    ...layout,
  }, { displayModeBar: false, showTips: false, doubleClick: layout.meta?.ownReset ? false : "autosize" });
  if (!first) return;
  resizer.observe(node);
  for (const [name, handler] of Object.entries(on)) node.on(name, handler);
}

export function erase(node) {
  if (!node.data) return;
  resizer.unobserve(node);
  Plotly.purge(node);
}

// The range that a relayout event gives an axis, if any.
export function zoomed(event, name) {
  const range = [event[`${name}.range[0]`], event[`${name}.range[1]`]];
  if (range.every((value) => value === undefined)) return undefined;
  return range;
}

// A view that the page keeps itself: plotly swallows the browser's own double-click.
export function onDoubleClick(id, handler) {
  let last = { time: -1e9, x: 0, y: 0 };
  $(id).addEventListener("pointerdown", (event) => {
    const again = event.timeStamp - last.time < 450 && Math.hypot(event.x - last.x, event.y - last.y) < 6;
    last = { time: again ? -1e9 : event.timeStamp, x: event.x, y: event.y };
    if (again) handler();
  }, true);
}
