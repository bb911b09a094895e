// Decides which result is on the screen, and which panels it needs.

import { showBanner } from "./banner.js";
import { ask, listen } from "./daemon.js";
import { $, latest } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { closeHand, setUpHand } from "./hand.js";
import { showHealth } from "./health.js";
import { setUpHistory, showConnection, showHistory, showStatus } from "./instrument.js";
import { renewPin, setUpPin } from "./pin.js";
import { resetSeries, showSeries } from "./series.js";
import { setUpSpectrum, showSpectrum } from "./spectrum.js";
import { isSeries, recall, remember, state } from "./state.js";
import { resetMap, showMap } from "./twod.js";
import { resetViews, showViews } from "./views.js";

const SCAN_REDRAW_MS = 500;
let wanted = recall(); // the result that a link names, until it is shown

const following = () => $("follow").checked && !state.preview;

function redraw() {
  if (!state.record) return;
  for (const panel of [$("run").hidden ? showSpectrum : showSeries, showMap, showViews]) panel();
}

function show(record, scan = null) {
  const series = isSeries(record), twoD = record.kind === "2d";
  closeHand();
  resetSeries(scan);
  resetMap();
  resetViews();
  state.record = record;
  $("empty").hidden = true;
  $("banner").hidden = false;
  $("run").hidden = !series || record.gone;
  $("two-d").hidden = !twoD || record.gone;
  $("one-d").hidden = record.status === "failed" || twoD || record.gone;
  $("stage").hidden = $("one-d").hidden;
  $("stage").classList.toggle("imaged", record.kind === "imaging");
  $("by-hand").hidden = series;
  offerDownloads(record);
  showBanner();
  remember();
  redraw();
  showHistory();
}

// Asks for what messages would have told: at the start, after a gap, and for a link.
const catchUp = latest(async () => {
  showHistory();
  const { id, scan, pin } = wanted;
  wanted = {};
  await renewPin(pin);
  const before = state.record;
  const { results, growing } = await ask("results", { limit: 1 });
  const named = id ?? (following() ? null : state.record?.id);
  const record = named ? (await ask("result", { id: named })).result : growing[0] ?? results[0];
  if (!id && state.record !== before) return; // a click or a message has chosen another meanwhile
  const same = ["id", "finished", "gone"].every((field) => record?.[field] === state.record?.[field]);
  if (record && (id || !same)) show(record, scan ?? null);
  else redraw();
});

let scanTimer = null;

listen({
  connection: showConnection,
  heartbeat: showStatus,
  gap: catchUp,
  notice: showHealth, // its text comes with the heartbeat
  result(record) {
    if (following() || (record.id === state.record?.id && !state.preview)) show(record);
    else for (const panel of [showHistory, showHealth]) panel();
    if (record.id === state.pinned?.record.id) catchUp();
  },
  scan({ id }) {
    scanTimer ??= setTimeout(() => {
      scanTimer = null;
      if (id === state.record?.id && state.record.status === "acquiring") showSeries();
      else catchUp();
    }, SCAN_REDRAW_MS);
  },
});

function setTheme(dark) {
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  redraw();
}

const system = matchMedia("(prefers-color-scheme: dark)");
setTheme(localStorage.theme ? localStorage.theme === "dark" : system.matches);
system.onchange = () => setTheme(system.matches);
$("theme").onclick = () => {
  setTheme(document.documentElement.dataset.theme !== "dark");
  localStorage.theme = document.documentElement.dataset.theme;
};
$("follow").onchange = () => {
  remember();
  catchUp();
};
onhashchange = () => {
  wanted = recall();
  catchUp();
};
setUpHistory((record) => {
  $("follow").checked = false;
  show(record);
  catchUp(); // its output may have gone since the list was made
});
setUpSpectrum();
setUpPin(() => state.record && showSpectrum());
setUpHand();
ask("status").then(({ status }) => showStatus(status), () => {});
catchUp();
