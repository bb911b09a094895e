// What is being looked at. It is mirrored in the address, so that a link shows the same view.

export const state = {
  record: null,
  range: null, // [low, high] in m/z, or null for all of it
  scan: null,
  preview: null, // coefficients, while phasing by hand
  pivot: null, // the m/z that the sliders turn about
  tallest: null, // the m/z of the tallest ion in view
};

const SWITCHES = ["magnitude", "frequency"];
const box = (id) => document.getElementById(id);

export function toHz(mz, { ml1, ml2, ml3 } = state.record.acquisition.calibration) {
  return ml3 ? ml1 / mz + ml3 / mz ** 2 + ml2 : ml1 / mz - ml2;
}

export function toMz(hz, { ml1, ml2, ml3 } = state.record.acquisition.calibration) {
  const above = Math.max(hz - (ml3 ? ml2 : -ml2), 1);
  return (ml1 + Math.sqrt(ml1 ** 2 + 4 * ml3 * above)) / (2 * above);
}

export function viewAddress(withResult) {
  const query = new URLSearchParams();
  if (withResult && state.record) query.set("id", state.record.id);
  if (withResult && state.scan) query.set("scan", state.scan);
  if (state.range) query.set("mz", state.range.map((x) => x.toFixed(6)).join("-"));
  for (const name of SWITCHES) if (box(name).checked) query.set(name, 1);
  return `${location.origin}${location.pathname}#${query}`;
}

export const remember = () => history.replaceState(null, "", viewAddress(!box("follow").checked));

// Takes the view from the address, and returns the result and the scan that it names.
export function recall() {
  const query = new URLSearchParams(location.hash.slice(1));
  const range = (query.get("mz") ?? "").split("-").map(Number);
  state.range = range.length === 2 && range[0] < range[1] ? range : null;
  for (const name of SWITCHES) box(name).checked = query.has(name);
  box("follow").checked = !query.has("id");
  return { id: query.get("id"), scan: Number(query.get("scan")) || null };
}
