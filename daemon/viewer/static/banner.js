// Whether to believe the spectrum on the screen.

import { $, element, ppm } from "./dom.js";
import { state, statusOf } from "./state.js";

const ORIGINS = { autophaser: "Autophaser", stored: "Stored", refined: "Refined", qi: "Qi", manual: "By hand" };

// What the masses rest on. A match that was refused has a list and a count too, so the status decides.
function masses({ calibration, series }) {
  if (calibration?.status !== "internal") return ["Masses", "Instrument's"];
  const { list, count, held_out_ppm } = calibration, name = list.split(/[\\/]/).pop();
  if (!Number.isFinite(held_out_ppm)) return [`Masses, by one lock mass of ${name}`, "Internal, unchecked"];
  return [`Masses, by ${count} ions of ${name}`, `Internal, ${ppm(held_out_ppm)} held out${series ? " in the mean" : ""}`];
}

// `scan` describes the scan on show, if it is one: its mode can differ from the run's.
export function showBanner(scan = null) {
  const { record, preview } = state, { phase } = record;
  const gains = record.two_d ? null : record.vendor_gains; // those of a 2D run describe its mean spectrum
  const status = preview ? "acquiring" : scan?.status ?? statusOf(record);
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
  if (record.outdated) words.push("The source has changed since, and its new data failed.");
  if (record.gone) words = [`The output ${record.output} was deleted, moved or damaged. Put it back, or process the acquisition again.`];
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
  if (!record.gone && record.status !== "failed") facts.unshift(masses(record));
  $("facts").replaceChildren(...facts.filter(([, value]) => value).map(([name, value]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value))));
  document.title = `${status} · ${record.name} · icrphase`;
}
