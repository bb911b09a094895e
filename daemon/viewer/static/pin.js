// A pinned result, which is laid under every other spectrum until it is let go.

import { ask, Lost } from "./daemon.js";
import { $, toast } from "./dom.js";
import { remember, state } from "./state.js";

let onChange = () => {};

const isOnShow = ({ record, scan }) => record.id === state.record?.id && scan === state.scan;

function setPin(pinned) {
  state.pinned = pinned;
  $("pin").ariaPressed = String(Boolean(pinned));
  $("pin").textContent = pinned ? "Unpin" : "Pin";
  $("pinned").hidden = true;
  remember();
  onChange();
}

// Takes the pin from a link, as "id" or "id-scan". Without one, looks whether the pinned result has changed.
export async function renewPin(named) {
  const before = state.pinned, [id, scan] = named?.split("-") ?? [before?.record.id, before?.scan];
  if (!id) return;
  try {
    const { result: record } = await ask("result", { id });
    if (record.gone || !record.output) throw new Error("Its output is gone.");
    if (state.pinned !== before || (!named && record.finished === before.record.finished)) return;
    const number = Number(scan) || null;
    const absorption = number ? (await ask("chromatogram", { id })).absorption[number - 1] : record.status === "absorption";
    setPin({ record, scan: number, mode: absorption ? "absorption" : "magnitude" });
  } catch (error) {
    letGo(error);
  }
}

function letGo(error) {
  if (error instanceof Lost) throw error;
  toast(`The pinned result is let go. ${error.message}`);
  setPin(null);
}

// The pinned spectrum in a range, with its key. Null if there is none but the one on show.
export async function pinnedView(fields) {
  const { pinned } = state;
  if (!pinned || (isOnShow(pinned) && !state.preview)) return null;
  const { record, scan, mode } = pinned;
  const view = await ask("spectrum", { ...fields, id: record.id, scan }).catch(letGo);
  if (!view || pinned !== state.pinned) return null;
  const key = `Pinned: ${record.name}${scan ? `, scan ${scan}` : ""} (${mode})`;
  return view.low < view.high ? { ...view, key } : { x: [], min: [], max: [], key: `${key}, which has no points here` };
}

export function setUpPin(handler) {
  onChange = handler;
  $("pin").onclick = () => {
    const { record, scan, pinned } = state;
    if (pinned) return setPin(null);
    if (!record.output) return toast("A run can be pinned once it is finished.");
    toast("Pinned. Other spectra are laid over this one.");
    renewPin([record.id, scan].filter(Boolean).join("-")).catch(() => {});
  };
}
