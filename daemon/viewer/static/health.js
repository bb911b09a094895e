// The control charts of a method. Runs stand side by side in the order of their acquisition.

import { ask } from "./daemon.js";
import { $, element } from "./dom.js";
import { axis, colour, draw, note } from "./plots.js";
import { redraw, viewPanel } from "./screen.js";
import { state } from "./state.js";

const HINT = "Figures are of the ringed run. Point at another to name it";
const NO_RUNS = {
  mass_error: "Needs a calibrant list", mass_shift: "Needs runs that share ions", phase_drift: "Needs two rich spectra",
};
let chosen = null; // another method than that of the result on show

export const chooseMethod = (method) => (chosen = method);

const methodOf = ({ phase, kind }) => phase.key + (kind && kind !== "spectrum" ? `-${kind}` : "");
const amount = (value, { unit }) => `${Number(value.toPrecision(unit === "ppm" ? 2 : 3)).toLocaleString("en", { maximumSignificantDigits: 3 })} ${unit}`.trim();

function cell({ figure }) {
  const id = `chart-${figure}`;
  if (!$(id)) $("health").insertBefore(element("div", { className: "pane" }, element("div", { className: "bar" }), element("div", { id, className: "plot" })), $("health-key"));
  return $(id);
}

function drawChart(chart) {
  const { runs, centre, warning, action } = chart, node = cell(chart);
  const ringed = runs.find((run) => run.result === state.record.id);
  const learning = centre === null && runs.length > 0;
  node.runs = runs;
  node.parentElement.classList.toggle("alarm", chart.alarm);
  node.previousSibling.replaceChildren(element("h3", {}, chart.label), element("span", { className: "dim" }, ringed ? amount(ringed.value, chart) : runs.length ? "–" : ""));
  const level = (y, tone, dash) => y !== null && { type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, layer: "below", line: { color: colour(tone), width: 1, dash } };
  const scale = chart.by_ratio ? Math.log10 : (y) => y;
  const heights = [...runs.map((run) => run.value), centre, ...warning, ...action].filter((y) => y !== null).map(scale);
  const [low, high] = [Math.min(...heights), Math.max(...heights)], margin = Math.max((high - low) / 8, chart.by_ratio ? 0.05 : 0.2);
  const ticks = [low - margin / 2, (low + high) / 2, high + margin / 2].map((y) => Number((chart.by_ratio ? 10 ** y : y).toPrecision(2)));
  const day = (run) => {
    const time = new Date(run.acquired);
    return time.toDateString() === new Date().toDateString() ? time.toLocaleTimeString([], { timeStyle: "short" }) : time.toLocaleDateString();
  };
  const corner = (text, x, xanchor) => ({ ...note(text), x, xanchor, y: 0, yanchor: "top", font: { size: 11 } });
  const own = runs.map((run) => run === ringed);
  draw(node.id, [{
    y: runs.map((run) => run.value), mode: "lines+markers", hoverinfo: "none", line: { color: colour("faint"), width: 1 }, cliponaxis: false,
    marker: {
      color: runs.map((run) => colour(run.retired ? "faint" : run.outside ? "artefact" : "trace")), opacity: 1,
      size: own.map((is) => (is ? 9 : runs.length > 60 ? 3 : 5)), line: { color: colour("text"), width: own.map((is) => (is ? 1.5 : 0)) },
    },
  }], {
    margin: { l: 44, r: 12, t: 2, b: 18 }, dragmode: false,
    xaxis: { visible: false, fixedrange: true, range: [-0.6, Math.max(runs.length, chart.needed) - 0.4] },
    yaxis: axis("", {
      visible: runs.length > 0, type: chart.by_ratio ? "log" : "linear", range: runs.length ? [low - margin, high + margin] : [0, 1], fixedrange: true,
      showgrid: false, zeroline: false, showline: true, tickfont: { size: 11 },
      ...(chart.by_ratio ? { tickvals: ticks, ticktext: ticks.map((y) => y.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 2 })) } : { nticks: 4 }),
    }),
    shapes: [level(centre, "dim", "solid"), ...warning.map((y) => level(y, "overlay", "dot")), ...action.map((y) => level(y, "artefact", "dash"))].filter(Boolean),
    annotations: !runs.length ? [note(NO_RUNS[chart.figure] ?? "Not measurable in these runs")]
      : [corner(day(runs[0]), 0, "left"), corner(learning ? `Learning: ${chart.learned} of ${chart.needed} runs` : day(runs.at(-1)), 1, "right")],
  }, {
    plotly_hover({ points: [{ pointIndex }] }) {
      const run = node.runs[pointIndex];
      $("health-label").textContent = `${amount(run.value, chart)} · ${run.name} · ${new Date(run.acquired).toLocaleString()}`;
    },
    plotly_unhover: () => ($("health-label").textContent = HINT),
    plotly_click: ({ points: [{ pointIndex }] }) => (location.hash = `id=${node.runs[pointIndex].result}`),
  });
}

function paint({ methods, method, charts }, { record }) {
  const own = methodOf(record);
  $("method").replaceChildren(...methods.map((m) => element("option", { value: m.method, selected: m.method === method },
    `Method ${m.method}${m.method === own ? " (this one)" : ""}, ${m.runs} run${m.runs === 1 ? "" : "s"}`)));
  if (!charts.length) $("method").prepend(element("option", { value: method, selected: true }, `Method ${method}, no runs`));
  $("health-label").textContent = HINT;
  for (const node of $("health").querySelectorAll(".pane")) node.hidden = !charts.length;
  charts.forEach(cell); // all take their places before any is measured
  charts.forEach(drawChart);
}

viewPanel("health", "health", {
  inputs: ({ record }) => [chosen ?? methodOf(record), state.news.results],
  load: (_, [method]) => ask("health", { method }),
  paint,
  clear: () => ($("health-label").textContent = ""),
});

$("method").onchange = () => {
  chooseMethod($("method").value === methodOf(state.record) ? null : $("method").value);
  redraw();
};
