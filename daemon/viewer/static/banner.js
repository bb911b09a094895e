// Whether to believe the spectrum on the screen.

import { $, element, ppm } from "./dom.js";
import { flawsOf, state, statusOf, toneOf } from "./state.js";

const ORIGINS = { autophaser: "Autophaser", stored: "Stored", refined: "Refined", qi: "Qi", manual: "By hand" };

// What the masses rest on. A match that was refused has a list and a count too, so the status decides.
function masses({ calibration, series }) {
  if (calibration?.status !== "internal") return ["Masses", "Instrument's"];
  const { list, count, held_out_ppm } = calibration, name = list.split(/[\\/]/).pop();
  if (!Number.isFinite(held_out_ppm)) return [`Masses, by one lock mass of ${name}`, "Internal, unchecked"];
  return [`Masses, by ${count} ions of ${name}`, `Internal, ${ppm(held_out_ppm)} held out${series ? " in the mean" : ""}`];
}

// The scan on show, if it is one: its mode can differ from the run's.
export function scanFacts({ scan, scans }) {
  if (!scan) return null;
  const at = scan - 1;
  return { status: scans.failed?.[at] ? "failed" : scans.absorption[at] ? "absorption" : "magnitude", fom: scans.fom[at] };
}

// Only a scan that was checked against a function has a figure of merit.
function whyMagnitude(record, { fom }) {
  if (record.settings.magnitude) return "Magnitude was asked for.";
  if (Number.isFinite(fom)) return "This scan refutes the function that it was given.";
  if (record.status === "acquiring") return "The run is still growing, and no function fits this scan yet.";
  return record.status === "magnitude" ? record.reason : "No function was found for scans of this polarity and MS level.";
}

export function showBanner() {
  const { record, preview } = state, { phase } = record, scan = scanFacts(state);
  const gains = record.two_d ? null : record.vendor_gains; // those of a 2D run describe its mean spectrum
  const status = preview ? "acquiring" : scan?.status ?? statusOf(record);
  const absorption = status === "absorption";
  const unconfirmed = absorption && phase && !phase.confirmed;
  let words = [record.reason, ...(record.notes ?? [])];
  if (absorption && phase?.confirmed) {
    words.unshift(`${phase.peaks_used} peaks${record.series ? " of the run" : ""} agree to ${phase.residual_deg.toFixed(0)}°.`);
  }
  if (record.status === "acquiring") words = ["The run is still growing."];
  if (scan?.status === "magnitude") words = [whyMagnitude(record, scan)];
  if (scan?.status === "failed") words = ["This scan was not recorded whole."];
  if (record.changes?.length) words.push(`Changed: ${record.changes.join("; ")}.`);
  if (record.not_redone) words.unshift(`Not processed again. ${record.not_redone} This is the result as it was.`);
  if (record.redo_waits) words.unshift("It is being processed again. This is still the earlier result.");
  if (record.outdated) words.push("The source has changed since, and its new data failed.");
  if (record.gone) words = [`The output ${record.output} was deleted, moved or damaged. Put it back, or process the acquisition again.`];
  if (preview) words = ["These phases are set by hand. Nothing is written until you store them."];

  $("banner").className = `${toneOf(record, status)} ${unconfirmed ? "unconfirmed" : ""}`;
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
  if (toneOf(record, status) === "doubtful") facts.unshift(["Take care", flawsOf(record).join(", ")]);
  $("facts").replaceChildren(...facts.filter(([, value]) => value).map(([name, value]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value))));
  document.title = `${status} · ${record.name} · icrphase`;
}
