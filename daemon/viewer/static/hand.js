// Phasing by hand: three terms about a pivot peak, whose own phase only the first one moves.

import { showBanner } from "./banner.js";
import { ask } from "./daemon.js";
import { $, element, latest, toast } from "./dom.js";
import { drawResiduals } from "./evidence.js";
import { showSpectrum, whenPeakClicked } from "./spectrum.js";
import { state, toHz } from "./state.js";
import { showViews } from "./views.js";

const TERMS = [["Phase / turns", 0.5], ["Slope / turns", 5], ["Curvature / turns", 20]]; // name, slider's reach
const sliders = [], boxes = [];

const pivotU = () => toHz(state.pivot) / state.record.acquisition.bandwidth_hz;

// Rewrites a polynomial in x as one in x − by.
function moved(terms, by) {
  const result = [...terms];
  for (let i = 0; i < result.length; i++) {
    for (let k = result.length - 2; k >= i; k--) result[k] += by * result[k + 1];
  }
  return result;
}

function centreSliders() {
  const terms = moved(state.preview, pivotU());
  terms[0] -= Math.round(terms[0]);
  TERMS.forEach(([, reach], i) => {
    Object.assign(sliders[i], { min: terms[i] - reach, max: terms[i] + reach });
    sliders[i].value = terms[i];
    boxes[i].value = terms[i].toFixed(3);
  });
  $("pivot").textContent = `about m/z ${state.pivot.toFixed(4)}; click a peak to change it`;
}

function setTerm(index, value) {
  const terms = moved(state.preview, pivotU());
  terms[index] = value;
  state.preview = moved(terms, -pivotU());
  boxes[index].value = value.toFixed(3);
  preview();
}

const check = latest(async () => {
  if (!state.preview) return;
  const verdict = await ask("check", { id: state.record.id, coefficients: state.preview });
  if (!state.preview) return;
  $("hand-verdict").textContent = verdict.passed ? `Passes: figure of merit ${verdict.fom.toFixed(3)}` : `Refused: ${verdict.objection}`;
  $("confirmed").textContent = "under the function set by hand";
  await drawResiduals(verdict, null);
});

function preview() {
  showSpectrum();
  check();
}

export function closeHand() {
  state.preview = null;
  $("by-hand").ariaPressed = "false";
}

function toggle() {
  if (state.preview) {
    closeHand();
    showSpectrum();
  } else {
    const { phase, acquisition } = state.record;
    state.preview = [...(phase.coefficients ?? phase.fitted ?? acquisition.predicted_phase ?? [0, 0, 0])];
    state.pivot = state.tallest ?? (acquisition.mz_range[0] + acquisition.mz_range[1]) / 2;
    $("by-hand").ariaPressed = "true";
    centreSliders();
    preview();
  }
  showViews();
  showBanner();
}

export function setUpHand() {
  TERMS.forEach(([name], i) => {
    sliders[i] = element("input", { type: "range", step: "any", id: `term-${i}`, oninput: () => setTerm(i, sliders[i].valueAsNumber) });
    boxes[i] = element("input", { type: "number", step: "any", ariaLabel: name, id: `value-${i}` });
    boxes[i].onchange = () => {
      if (Number.isFinite(boxes[i].valueAsNumber)) setTerm(i, boxes[i].valueAsNumber);
      centreSliders();
    };
    $("sliders").append(element("label", { htmlFor: `term-${i}` }, name), sliders[i], boxes[i]);
  });
  $("by-hand").onclick = toggle;
  whenPeakClicked((mz) => {
    $("ion-mz").value = mz.toFixed(5);
    if (!state.preview) return;
    state.pivot = mz;
    centreSliders();
    showSpectrum();
  });
  $("tune").onclick = latest(async () => {
    const { coefficients } = await ask("tune", { id: state.record.id, coefficients: state.preview });
    if (!state.preview) return;
    state.preview = coefficients;
    centreSliders();
    preview();
  });
  $("store").onclick = latest(async () => {
    await ask("store", { id: state.record.id, coefficients: state.preview });
    toast("Stored. The spectrum is being processed again.");
    if (state.preview) toggle();
  });
}
