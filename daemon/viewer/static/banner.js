// Whether to believe the spectrum on the screen.

import { $, element } from "./dom.js";
import { state } from "./state.js";

const ORIGINS = { autophaser: "Autophaser", stored: "Stored", refined: "Refined", qi: "Qi", manual: "By hand" };

// `scan` describes the scan on show, if it is one: its mode can differ from the run's.
export function showBanner(scan = null) {
  const { record, preview } = state, { phase } = record;
  const gains = record.two_d ? null : record.vendor_gains; // those of a 2D run describe its mean spectrum
  const status = preview ? "acquiring" : scan?.status ?? record.status;
  const absorption = status === "absorption";
  const unconfirmed = absorption && phase && !phase.confirmed;
  let words = [record.reason, ...(record.notes ?? [])];
  if (absorption && phase?.confirmed) {
    words.unshift(`${phase.peaks_used} peaks${record.series ? " of the run" : ""} agree to ${phase.residual_deg.toFixed(0)}°.`);
  }
  if (record.status === "acquiring") words = ["The run is still growing."];
  if (scan?.status === "magnitude" && record.status !== "magnitude") {
    words = [record.phase ? "This scan refutes the run's function." : "The run is still growing, and no function fits this scan yet."];
  }
  if (preview) words = ["These phases are set by hand. Nothing is written until you store them."];

  $("banner").className = `${status} ${unconfirmed ? "unconfirmed" : ""}`;
  $("verdict").textContent = preview ? "Preview" : status;
  $("name").textContent = [record.name, scan && `scan ${state.scan}`, record.sample].filter(Boolean).join(" · ");
  $("reason").textContent = words.filter(Boolean).join(" ");
  const fom = scan ? scan.fom : phase?.fom;
  const facts = !absorption ? [] : [
    ["Function", phase && ORIGINS[phase.origin] + (unconfirmed ? ", unconfirmed" : "")],
    ["Figure of merit", Number.isFinite(fom) && fom.toFixed(3)],
    ["Resolving power at 400", !scan && !record.two_d && record.resolving_power_400 &&
      Number(record.resolving_power_400.toPrecision(3)).toLocaleString("en")],
    ["Over sine-bell magnitude", !scan && gains && `×${gains.resolving_power.toFixed(2)}, S/N ×${gains.signal_to_noise.toFixed(2)}`],
    ["Corrected", !scan && [record.envelope?.drift_removed && `drift of ${record.envelope.drift_hz.toPrecision(2)} Hz`,
      record.envelope?.modulations_removed && "sidebands"].filter(Boolean).join(", ")],
    ["Window", record.two_d?.window ?? record.window ?? record.settings.window],
  ];
  $("facts").replaceChildren(...facts.filter(([, value]) => value).map(([name, value]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value))));
  document.title = `${status} · ${record.name} · icrphase`;
}
