// Phasing by hand: three terms about a pivot peak, whose own phase only the first one moves.

import { ask, askAbout } from "./daemon.js";
import { $, action, element, toast } from "./dom.js";
import { catchUp } from "./follow.js";
import { redraw, whenPainted } from "./screen.js";
import { whenPeakClicked } from "./spectrum.js";
import { isSeries, state, toHz } from "./state.js";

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
  redraw();
}

function open() {
  const { record } = state, { phase, acquisition } = record;
  state.preview = [...(phase.coefficients ?? phase.fitted ?? acquisition.predicted_phase ?? [0, 0, 0])];
  state.pivot = state.tallest ?? (acquisition.mz_range[0] + acquisition.mz_range[1]) / 2;
  $("restore").hidden = true;
  askAbout(record, "choices").then(({ restorable }) => ($("restore").hidden = !restorable || record.id !== state.record?.id), () => {});
  centreSliders();
  redraw();
}

// Runs may have arrived meanwhile.
function close() {
  state.preview = null;
  redraw();
  catchUp();
}

function done(what, { not_redone: cause }) {
  toast(`${what} ${cause ? `This spectrum stays as it is. ${cause}` : "The spectrum is being processed again."}`);
  close();
}

function answerTo(question) {
  $("better").textContent = question;
  const dialog = Object.assign($("better-dialog"), { returnValue: "" });
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue)));
}

async function store() {
  const { record: { id }, preview: coefficients } = state;
  if (!coefficients) return;
  const first = await ask("store", { id, coefficients, keep_better: true });
  if (first.stored) return done("Stored.", first);
  const answer = await answerTo(`${first.better} ${first.caution}`);
  if (answer === "replace") done("Stored.", await ask("store", { id, coefficients }));
  if (answer === "only") done("The stored function stays.", await ask("reprocess", { id, settings: { phase: coefficients, magnitude: false } }));
}

TERMS.forEach(([name], i) => {
  sliders[i] = element("input", { type: "range", step: "any", id: `term-${i}`, oninput: () => setTerm(i, sliders[i].valueAsNumber) });
  boxes[i] = element("input", { type: "number", step: "any", ariaLabel: name, id: `value-${i}` });
  boxes[i].onchange = () => {
    if (!state.preview) return;
    if (Number.isFinite(boxes[i].valueAsNumber)) setTerm(i, boxes[i].valueAsNumber);
    centreSliders();
  };
  $("sliders").append(element("label", { htmlFor: `term-${i}` }, name), sliders[i], boxes[i]);
});
whenPainted(() => Object.assign($("by-hand"), { hidden: isSeries(state.record), ariaPressed: String(Boolean(state.preview)) }));
whenPeakClicked((mz) => {
  $("ion-mz").value = mz.toFixed(5);
  if (!state.preview) return;
  state.pivot = mz;
  centreSliders();
  redraw();
});
$("by-hand").onclick = () => (state.preview ? close() : state.record.id === state.wanted.record.id && open());
$("tune").onclick = action(async () => {
  const from = state.preview, tuned = from && await askAbout(state.record, "tune", { coefficients: from });
  if (!from || from !== state.preview) return;
  state.preview = tuned.coefficients;
  centreSliders();
  redraw();
});
$("store").onclick = action(store);
$("restore").onclick = action(async () => state.preview && done("The function that you stored is taken back.", await ask("restore", { id: state.record.id })));
