// Decides which result is to be shown: the one that was chosen, or else the latest acquisition.

import { ask } from "./daemon.js";
import { $, latest, toast } from "./dom.js";
import { showHistory } from "./history.js";
import { renewPin } from "./pin.js";
import { redraw, show, whenOutdated } from "./screen.js";
import { recall, remember, state, versionOf } from "./state.js";

let link = recall(); // what the address names, until it is shown

// Nothing is taken from under the operator's hands. The page catches up when they are done.
const following = () => $("follow").checked && !state.preview && !document.querySelector("dialog[open]");
const standing = (record) => JSON.stringify([versionOf(record), record.redo_waits, record.not_redone]);

async function newest() {
  const { results, growing } = await ask("results", { limit: 1, order: "acquired" });
  const time = (record) => Date.parse(record.acquired ?? record.finished);
  return [...growing, ...results].reduce((best, record) => (!best || time(record) > time(best) ? record : best), null);
}

// A run that was deleted or renamed has no result under its id.
async function named(id) {
  try {
    return (await ask("result", { id })).result;
  } catch (error) {
    if (!error.unknown) throw error;
    const { record } = state.wanted ?? {};
    toast(record?.id === id ? `${record.name} is gone: it was deleted or renamed.` : error.message);
    $("follow").checked = true;
    return newest();
  }
}

// Messages only say that something has changed. What stands is asked for here.
export const catchUp = latest(async () => {
  showHistory();
  const asked = link, before = state.wanted;
  const id = asked.id ?? (following() ? null : before?.record.id);
  const record = await (id ? named(id) : newest());
  if (asked === link) link = {};
  if (!asked.id && (state.wanted !== before || (!id && before && !following()))) return void catchUp(); // a click came between
  const old = before?.record, goesOn = old && old.id === record?.id && (old.status === "acquiring" || old.digest === record.digest);
  if (asked.id) show(record, record?.id === asked.id ? asked.scan : null);
  else if (!old || !record || standing(old) !== standing(record)) show(record, goesOn ? before.scan : null);
  else redraw();
  await renewPin(asked);
});

export function choose(record) {
  [link, $("follow").checked] = [{}, false];
  show(record);
  catchUp(); // its output may have gone since the list was made
}

whenOutdated(catchUp);
$("follow").onchange = () => {
  remember();
  catchUp();
};
onhashchange = () => {
  [link, state.preview] = [recall(), null];
  redraw();
  catchUp();
};
