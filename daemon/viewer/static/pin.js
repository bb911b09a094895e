// A pinned result, which is shown with every other spectrum until it is let go.
// The daemon keeps only a result's last output, so a pin ends when that is replaced.

import { scanFacts } from "./banner.js";
import { ask, askAbout, Lost, Outdated } from "./daemon.js";
import { $, toast } from "./dom.js";
import { redraw } from "./screen.js";
import { remember, state, versionOf } from "./state.js";

function setPin(pinned, why = null) {
  Object.assign(state, { pinned, unpinned: why });
  $("pin").ariaPressed = String(Boolean(pinned));
  $("pin").textContent = pinned ? "Unpin" : "Pin";
  remember();
  redraw();
}

function pin({ record, scan, scans }) {
  const mode = scanFacts({ scan, scans })?.status ?? record.status;
  setPin({ record, scan, key: `Pinned: ${record.name}${scan ? `, scan ${scan}` : ""} (${mode})` });
}

function letGo(pinned, error) {
  if (error instanceof Lost) throw error;
  if (pinned !== state.pinned) return;
  const cause = error instanceof Outdated ? "It was acquired or processed again, so its data are no longer those that you pinned." : error.message;
  const why = `The pin${pinned ? ` on ${pinned.record.name}` : ""} is let go. ${cause}`;
  toast(why);
  setPin(null, why);
}

// Takes the pin from a link, as "id" or "id-scan". Without one, looks whether the pinned result still stands.
export async function renewPin(link) {
  const before = state.pinned, [id, scan] = link.pin?.split("-") ?? [before?.record.id];
  if (!id) return;
  try {
    const { result: record } = await ask("result", { id }), made = link.pin ? link.made : Date.parse(before.record.finished);
    if (state.pinned !== before) return;
    if (made && made !== Date.parse(record.finished)) throw new Outdated();
    if (record.gone || !record.output) throw new Error("Its output is gone.");
    if (link.pin) pin({ record, scan: Number(scan) || null, scans: scan && await askAbout(record, "chromatogram") });
  } catch (error) {
    letGo(before, error);
  }
}

// The pinned spectrum in a range, with its key. Null if there is none but the subject itself.
export async function pinnedView(subject, fields) {
  const { pinned } = state;
  if (!pinned || (versionOf(pinned.record) === versionOf(subject.record) && pinned.scan === subject.scan && !state.preview)) return null;
  const { record, scan, key } = pinned;
  const view = await askAbout(record, "spectrum", { ...fields, scan }).catch((error) => letGo(pinned, error));
  if (!view || pinned !== state.pinned) return null;
  if (!(view.low < view.high)) return { x: [], min: [], max: [], key: `${key}, which has no points here` };
  return { ...view, key: view.no_profile ? `${key}, peaks only` : key };
}

$("pin").onclick = () => {
  if (state.pinned) return setPin(null);
  if (!state.record.output) return toast("A run can be pinned once it is finished.");
  toast("Pinned. Other spectra are laid over this one.");
  pin(state);
};
