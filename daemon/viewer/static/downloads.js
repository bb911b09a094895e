// The menu of what can be taken away: the result's files, and a picture of the spectrum.

import { ask, fetchFile } from "./daemon.js";
import { $, download, toast } from "./dom.js";
import { hasCalibrants } from "./masses.js";
import { isSeries, state } from "./state.js";

const ENDINGS = { peaks: "_peaks.csv", masslist: "_masslist.csv", calibrants: "_calibrants.csv", mzml: ".mzML", xy: ".xy" };
const KEPT_MS = 60_000; // the browser has saved a file by then, and its memory can go
const menu = $("downloads"), items = [...menu.querySelectorAll("[data-format]")];

const stem = (record) => record.name.split("/").pop().replace(/\.d$/i, "");

async function save(format, button) {
  const { record } = state;
  button.ariaBusy = "true";
  try {
    const file = format === "peaks" ? new Blob([(await ask("peaks_csv", { id: record.id })).csv]) : await fetchFile(record.id, format);
    const address = URL.createObjectURL(file);
    download(stem(record) + (isSeries(record) ? "_mean" : "") + ENDINGS[format], address);
    setTimeout(() => URL.revokeObjectURL(address), KEPT_MS);
  } catch (error) {
    toast(`Not downloaded. ${error.message || "The daemon does not answer."}`);
  }
  button.ariaBusy = "false";
}

async function savePicture() {
  const node = $("spectrum"), mode = $("verdict").textContent.toLowerCase(), name = `${stem(state.record)}_${mode}.png`;
  const pinned = $("pinned").hidden ? "" : `, over a pinned ${state.pinned.mode} spectrum in purple`;
  const layout = { ...node.layout, margin: { ...node.layout.margin, t: 34 }, title: { text: mode + pinned, x: 0.05 } };
  download(name, await Plotly.toImage({ data: node.data, layout }, { width: node.clientWidth, height: node.clientHeight, scale: 2 }));
}

export function offerDownloads(record) {
  for (const item of items) item.disabled = !record.output;
  menu.querySelector("[data-format=calibrants]").hidden = !hasCalibrants(record);
  $("of-mean").hidden = !isSeries(record);
}

for (const item of items) item.onclick = () => save(item.dataset.format, menu.firstElementChild);
$("csv-2d").onclick = () => save("peaks", $("csv-2d"));
$("png").onclick = savePicture;
addEventListener("click", ({ target }) => target === menu.firstElementChild || (menu.open = false));
addEventListener("keydown", ({ key }) => key === "Escape" && (menu.open = false));
