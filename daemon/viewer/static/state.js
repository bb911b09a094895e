// What is being looked at. It is mirrored in the address, so that a link shows the same view.

export const state = {
  record: null,
  range: null, // [low, high] in m/z, or null for where the ions are
  shown: null, // the range that is drawn, in m/z
  pinned: null, // { record, scan } that is laid under the others
  view: null, // the name of the lower view that is open
  scan: null,
  preview: null, // coefficients, while phasing by hand
  pivot: null, // the m/z that the sliders turn about
  tallest: null, // the m/z of the tallest ion in view
};

const SWITCHES = ["magnitude", "frequency"];
const box = (id) => document.getElementById(id);

// The scale of the result's masses: a law, and after a recalibration the knots of its error.
const scale = () => state.record.calibration?.scale ?? state.record.acquisition.calibration;

// The law's m/z over the true one. It is linear between the knots, and constant beyond them.
function excess(hz, { knots_hz: knots = [], knots_ppm: ppm }) {
  if (!knots.length) return 1;
  const next = knots.findIndex((knot) => knot > hz);
  if (next <= 0) return 1 + 1e-6 * ppm.at(next);
  const share = (hz - knots[next - 1]) / (knots[next] - knots[next - 1]);
  return 1 + 1e-6 * (ppm[next - 1] + share * (ppm[next] - ppm[next - 1]));
}

export function toHz(mz, law = scale()) {
  const { ml1, ml2, ml3 } = law, byLaw = (m) => (ml3 ? ml1 / m + ml3 / m ** 2 + ml2 : ml1 / m - ml2);
  return byLaw(mz * excess(byLaw(mz), law));
}

export function toMz(hz, law = scale()) {
  const { ml1, ml2, ml3 } = law, above = Math.max(hz - (ml3 ? ml2 : -ml2), 1);
  return (ml1 + Math.sqrt(ml1 ** 2 + 4 * ml3 * above)) / (2 * above) / excess(hz, law);
}

export const isSeries = (record) => ["lc", "imaging"].includes(record.kind);
export const statusOf = (record) => (record.gone ? "gone" : record.status);

export function viewAddress(withResult) {
  const query = new URLSearchParams();
  if (withResult && state.record) query.set("id", state.record.id);
  if (withResult && state.scan) query.set("scan", state.scan);
  if (state.range) query.set("mz", state.range.map((x) => x.toFixed(6)).join("-"));
  if (state.pinned) query.set("pin", [state.pinned.record.id, state.pinned.scan].filter(Boolean).join("-"));
  for (const name of SWITCHES) if (box(name).checked) query.set(name, 1);
  return `${location.origin}${location.pathname}#${query}`;
}

export const remember = () => history.replaceState(null, "", viewAddress(!box("follow").checked));

// Takes the view from the address, and returns the result, the scan and the pin that it names.
export function recall() {
  const query = new URLSearchParams(location.hash.slice(1));
  const range = (query.get("mz") ?? "").split("-").map(Number);
  state.range = range.length === 2 && range[0] < range[1] ? range : null;
  for (const name of SWITCHES) box(name).checked = query.has(name);
  box("follow").checked = !query.has("id");
  return { id: query.get("id"), scan: Number(query.get("scan")) || null, pin: query.get("pin") };
}
