// The menu of what can be taken away: the result's files, and a picture of the spectrum.

import { askAbout, fetchFile } from "./daemon.js";
import { $, download, toast } from "./dom.js";
import { hasCalibrants } from "./masses.js";
import { colour, literal } from "./plots.js";
import { whenPainted } from "./screen.js";
import { isSeries, state } from "./state.js";

const ENDINGS = { peaks: "_peaks.csv", masslist: "_masslist.csv", calibrants: "_calibrants.csv", mzml: ".mzML", xy: ".xy", methods: "_methods.txt" };
const KEPT_MS = 60_000; // the browser has saved a file by then, and its memory can go
const PICTURE_HEAD_PX = 70, PICTURE_WIDTH_PX = 900; // room for the name and the key
const menu = $("downloads"), items = [...document.querySelectorAll("[data-format]")];

const stem = (record) => record.name.split("/").pop().replace(/\.d$/i, "");

async function save(format, button) {
  const { record } = state;
  button.ariaBusy = "true";
  try {
    const file = format === "peaks" ? new Blob([(await askAbout(record, "peaks_csv")).csv]) : await fetchFile(record.id, format);
    await askAbout(record, "result"); // the file is of the result on show only if that still stands
    const address = URL.createObjectURL(file);
    download(stem(record) + (isSeries(record) && format !== "methods" ? "_mean" : "") + ENDINGS[format], address);
    setTimeout(() => URL.revokeObjectURL(address), KEPT_MS);
  } catch (error) {
    toast(`Not downloaded. ${error.message}`);
  }
  button.ariaBusy = "false";
}

// Away from the page, a picture must itself say what it shows.
async function savePicture() {
  const { record, scan } = state, node = $("spectrum"), mode = $("verdict").textContent.toLowerCase();
  if (!node.data) return toast("There is no spectrum to take a picture of.");
  const own = [record.name, isSeries(record) && (scan ? `scan ${scan}` : "mean spectrum")].filter(Boolean).join(", ");
  const keys = {
    spectrum: `${own} (${mode}${$("no-profile").hidden ? "" : ", peaks only"})`, pinned: $("pinned").textContent,
    magnitude: "Sine-bell magnitude, scaled", artefacts: "Artefacts",
  };
  const data = node.data.map((trace) => ({ ...trace, name: literal(keys[trace.name] ?? ""), showlegend: trace.name in keys && trace.x.length > 0 }));
  const layout = {
    ...node.layout, margin: { ...node.layout.margin, t: PICTURE_HEAD_PX }, showlegend: true, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    title: { text: literal($("name").textContent), x: 0.01, y: 1, yanchor: "top", pad: { t: 10 }, font: { color: colour("text"), size: 15 } },
  };
  const size = { width: Math.max(node.clientWidth, PICTURE_WIDTH_PX), height: node.clientHeight + PICTURE_HEAD_PX, scale: 2 };
  download(`${stem(record)}${scan ? `_scan${scan}` : ""}_${mode}.png`, await Plotly.toImage({ data, layout }, size));
}

whenPainted(() => {
  const { record } = state;
  for (const item of items) item.disabled = !record.output;
  menu.querySelector("[data-format=calibrants]").hidden = !hasCalibrants(record);
  $("of-mean").hidden = !isSeries(record);
});

for (const item of items) item.onclick = () => save(item.dataset.format, menu.contains(item) ? menu.firstElementChild : item);
$("png").onclick = savePicture;
addEventListener("click", ({ target }) => target === menu.firstElementChild || (menu.open = false));
addEventListener("keydown", ({ key }) => key === "Escape" && (menu.open = false));
