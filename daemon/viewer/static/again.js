// The form that has a result processed again. Only what the operator has changed in it is sent.

import { ask } from "./daemon.js";
import { $, action, element, number } from "./dom.js";
import { catchUp } from "./follow.js";
import { whenPainted } from "./screen.js";
import { isSeries, state } from "./state.js";

const dialog = $("again-dialog");
let record, offered, before; // the form's result, the daemon's choices for it, and the form's first values

const tell = (text) => ($("again-error").textContent = text);

function decimal(id, what) {
  const text = $(id).value.trim();
  if (text && !Number.isFinite(number(text))) throw new Error(`${what} must be a number, not “${text}”.`);
  return text ? number(text) : null;
}

function scans() {
  const text = $("set-scans").value.trim(), ends = /^(\d+)(?:\s*[-–]\s*(\d+))?$/.exec(text);
  if (text && !ends) throw new Error("Type the first and the last scan, as in 10-50.");
  return ends && [Number(ends[1]), Number(ends[2] ?? ends[1])];
}

// By the API's keywords. Windows' "Copy as path" puts quotes around a file.
const values = () => ({
  window: [$("set-window").value, $("set-number").hidden ? null : decimal("set-number", "The window's number")].filter((part) => part !== null).join(":"),
  calibrants: $("set-calibrants").value.split(";").map((name) => name.trim().replace(/^"(.*)"$/, "$1")).filter(Boolean),
  min_snr: decimal("set-min_snr", "The least S/N"),
  scans: scans(),
  export: [...$("set-export").querySelectorAll(":checked")].map((box) => box.value),
  magnitude: $("set-magnitude").checked,
  phase: $("set-phase").checked ? offered.settings.phase : null,
});

function setWindow(text) {
  const [name, value] = text.split(":");
  $("set-window").value = name;
  Object.assign($("set-number"), {
    hidden: value === undefined, value: value ?? "", title: /exponential|continued/.test(name) ? "E-foldings over the transient" : "Where it peaks, from 0 to 0.5",
  });
}

function fill({ settings, windows, lists, exports, back, hindrance }) {
  $("again-title").textContent = `Process ${record.name} again`;
  $("set-window").replaceChildren(...windows.map((text) => new Option(text.split(":")[0])));
  setWindow(settings.window);
  $("known-lists").replaceChildren(...lists.map((name) => new Option(name)));
  $("set-calibrants").value = settings.calibrants.join("; ");
  $("set-min_snr").value = settings.min_snr ?? "";
  $("set-scans").value = settings.scans?.join("-") ?? "";
  $("set-export").replaceChildren(...exports.map((name) => element("label", { hidden: name === "regions" && record.kind !== "imaging" },
    element("input", { type: "checkbox", value: name, checked: settings.export.includes(name) }), ` ${name}`)));
  [$("set-magnitude").checked, $("set-phase").checked] = [settings.magnitude, Boolean(settings.phase)];
  for (const part of dialog.querySelectorAll(".of-series")) part.hidden = !isSeries(record);
  for (const part of dialog.querySelectorAll(".of-hand")) part.hidden = !settings.phase;
  $("again-back").hidden = !back.length;
  $("back-changes").textContent = back.join("; ");
  for (const id of ["again-fields", "again-go", "back"]) $(id).disabled = Boolean(hindrance);
  tell(hindrance ?? "");
}

async function send(fields) {
  if (!dialog.open) return;
  await ask("reprocess", { id: record.id, ...fields });
  dialog.close();
}

whenPainted(() => ($("again").hidden = state.record.status === "acquiring" || Boolean(state.preview)));
$("again").onclick = action(async () => {
  ({ record } = state);
  fill((offered = await ask("choices", { id: record.id })));
  before = values();
  dialog.showModal();
});
$("set-window").onchange = ({ target }) => setWindow(offered.windows[target.selectedIndex]);
$("again-form").onsubmit = action(() => {
  const changed = Object.entries(values()).filter(([key, value]) => JSON.stringify(value) !== JSON.stringify(before[key]));
  return send({ settings: Object.fromEntries(changed) });
}, tell);
$("back").onclick = action(() => send({ back: true }), tell);
$("again-cancel").onclick = () => dialog.close();
dialog.onclose = catchUp;
