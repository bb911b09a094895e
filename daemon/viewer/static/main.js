// Starts the page, and hands the daemon's messages to its parts. screen.js says how a result is drawn.

import "./series.js"; // first, because its layout decides the room that the spectrum has
import "./again.js";
import { ask, listen } from "./daemon.js";
import { $ } from "./dom.js";
import "./downloads.js";
import { catchUp, choose } from "./follow.js";
import "./hand.js";
import { whenChosen } from "./history.js";
import { showConnection, showLastDone, showStatus } from "./instrument.js";
import { redraw } from "./screen.js";
import { state } from "./state.js";
import "./twod.js";

const SCAN_REDRAW_MS = 500;
let scanTimer = null, growing = "";

function heardOf(...kinds) {
  for (const kind of kinds) state.news[kind]++;
  catchUp();
}

listen({
  connection: showConnection,
  heartbeat(status) {
    showStatus(status);
    if (growing !== (growing = status.growing.join())) catchUp(); // no message says that a run was deleted
  },
  gap: () => heardOf("scans", "results"),
  notice: () => heardOf("results"), // its text comes with the heartbeat
  result(record) {
    showLastDone(record);
    heardOf("results");
  },
  scan({ id }) {
    scanTimer ??= setTimeout(() => {
      scanTimer = null;
      state.news.scans++;
      if (id === state.wanted?.record.id) redraw();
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
whenChosen(choose);
ask("status").then(({ status }) => showStatus(status), () => {});
catchUp();
