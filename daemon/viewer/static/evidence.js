// The phase residuals of the spectrum, and the trend of a stored function.

import { ask, askAbout } from "./daemon.js";
import { $, element } from "./dom.js";
import { axis, colour, draw, note } from "./plots.js";
import { redraw, viewPanel } from "./screen.js";
import { state } from "./state.js";

function drawResiduals({ mz, phase_error_deg, flag }, confirmed) {
  const part = (artefact, marker) => {
    const keep = (_, i) => Boolean(flag?.[i]) === artefact;
    return { x: mz.filter(keep), y: phase_error_deg.filter(keep), mode: "markers", marker, hovertemplate: "m/z %{x:.4f}: %{y:.0f}°<extra></extra>" };
  };
  const ions = mz.filter((_, i) => !flag?.[i]), [low, high] = [Math.min(...ions), Math.max(...ions)];
  const margin = Math.max((high - low) / 25, 5), range = ions.length ? [low - margin, high + margin] : [...state.record.acquisition.mz_range];
  draw("residuals", [
    part(true, { color: colour("artefact"), size: 3, opacity: 0.5 }),
    part(false, { color: colour("trace"), size: mz.length > 200 ? 3 : 6 }),
  ], {
    xaxis: axis("m/z", { range, showgrid: false }),
    yaxis: axis("Degrees", { range: [-190, 190], tickvals: [-180, -90, 0, 90, 180] }),
    shapes: confirmed ? [{ type: "rect", x0: confirmed[0], x1: confirmed[1], yref: "paper", y0: 0, y1: 1, fillcolor: colour("range"), line: { width: 0 }, layer: "below" }] : [],
  });
}

function support({ status, phase: { confirmed_mz: range } }) {
  if (range) return `confirmed from m/z ${range[0].toFixed(0)} to ${range[1].toFixed(0)} (shaded)`;
  return status === "absorption" ? "too few peaks to confirm" : "none: no function was applied";
}

// While phasing by hand, the verdict comes with the residuals that it rests on.
viewPanel("errors", "residual-pane", {
  inputs: () => [state.preview],
  load: ({ record }, [coefficients]) => (coefficients ? askAbout(record, "check", { coefficients }) : askAbout(record, "residuals")),
  paint(found, { record }, [byHand]) {
    $("confirmed").textContent = byHand ? "under the function set by hand" : support(record);
    drawResiduals(found, (byHand ? found : record.phase).confirmed_mz);
    if (!byHand) return;
    const verdict = found.passed ? [`${found.confirmed_mz ? "Passes" : "Unconfirmed"}: figure of merit ${found.fom.toFixed(3)}.`, found.caution, found.better] : [`Refused: ${found.objection}.`];
    $("hand-verdict").textContent = verdict.filter(Boolean).join(" ");
  },
  clear: () => ($("confirmed").textContent = $("hand-verdict").textContent = ""),
});

let chosen = null;

async function loadTrend({ record }) {
  const { functions } = await ask("functions");
  const key = [chosen, record.phase.key, functions[0]?.key].find((k) => functions.some((f) => f.key === k));
  return { functions, key, seen: key ? (await ask("trend", { key })).observations : [] };
}

function paintTrend({ functions, key, seen }, { record }) {
  const own = record.phase.key;
  $("function").hidden = !key;
  $("function").replaceChildren(...functions.map((f) => element("option", { value: f.key, selected: f.key === key },
    f.key + (f.key === own ? " (this one)" : "") + (f.pinned ? ", pinned" : ""))));
  const series = (field, tone, form) => ({
    x: seen.map((o) => new Date(o.created)), y: seen.map((o) => o[field]), mode: "lines+markers",
    line: { color: colour(tone), width: 1 }, marker: { size: 5 }, hovertemplate: `%{x}: ${form}<extra></extra>`,
  });
  const side = (title, tone, range, more) => ({ ...axis(title, { range, nticks: 4, ...more }), color: colour(tone), tickfont: { color: colour(tone) } });
  const lowest = Math.min(0.9, ...seen.map((o) => o.fom ?? 1)), most = Math.max(5, ...seen.map((o) => o.drift_deg ?? 0));
  const times = seen.map((o) => Date.parse(o.created)), slack = Math.max(6e4, (Math.max(...times) - Math.min(...times)) / 20);
  const span = seen.length ? [new Date(Math.min(...times) - slack), new Date(Math.max(...times) + slack)] : undefined;
  draw("trend", [series("fom", "trace", "%{y:.3f}"), { ...series("drift_deg", "overlay", "%{y:.1f}°"), yaxis: "y2" }], {
    xaxis: axis("", { type: "date", range: span, showgrid: false, nticks: 5, visible: seen.length > 0 }),
    yaxis: side("Merit", "trace", [lowest - 0.01, 1.01]),
    yaxis2: side("Drift / °", "overlay", [-0.05 * most, 1.15 * most], { overlaying: "y", side: "right", showgrid: false, zeroline: false, tickmode: "auto" }),
    annotations: key ? [] : [note("No function is stored yet")],
  });
}

viewPanel("trend", "trend-pane", { inputs: () => [chosen, state.news.results], load: loadTrend, paint: paintTrend });

$("function").onchange = () => {
  chosen = $("function").value;
  redraw();
};
