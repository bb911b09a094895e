// What is being looked at. It is mirrored in the address, so that a link shows the same view.

export const state = {
  wanted: null, // { record, scan } that is to be shown. Without a scan: the mean, or the latest
  record: null, // what is on the screen. Only screen.js sets it, with the next three
  scan: null,
  scans: null, // of a series, its chromatogram
  byHand: false, // the spectrum is a preview
  range: null, // [low, high] in m/z, or null for where the ions are
  shown: null, // the range that is drawn, in m/z
  pinned: null, // { record, scan } that is laid under the others
  unpinned: null, // why the pin was let go, until another result is shown
  view: null, // the name of the lower view that is open
  preview: null, // coefficients, while phasing by hand
  pivot: null, // the m/z that the sliders turn about
  tallest: null, // the m/z of the tallest ion in view
  news: { scans: 0, results: 0 }, // counts of messages, for the panels that they outdate
};

const SWITCHES = ["magnitude", "frequency", "mirror"];
const box = (id) => document.getElementById(id);

// The scale of the result's masses: a law, and after a recalibration the knots of its error.
export const scaleOf = (record) => record.calibration?.scale ?? record.acquisition.calibration;

// The law's m/z over the true one. It is linear between the knots, and constant beyond them.
function excess(hz, { knots_hz: knots = [], knots_ppm: ppm }) {
  if (!knots.length) return 1;
  const next = knots.findIndex((knot) => knot > hz);
  if (next <= 0) return 1 + 1e-6 * ppm.at(next);
  const share = (hz - knots[next - 1]) / (knots[next] - knots[next - 1]);
  return 1 + 1e-6 * (ppm[next - 1] + share * (ppm[next] - ppm[next - 1]));
}

export function toHz(mz, law = scaleOf(state.record)) {
  const { ml1, ml2, ml3 } = law, byLaw = (m) => (ml3 ? ml1 / m + ml3 / m ** 2 + ml2 : ml1 / m - ml2);
  return byLaw(mz * excess(byLaw(mz), law));
}

export function toMz(hz, law = scaleOf(state.record)) {
  const { ml1, ml2, ml3 } = law, above = Math.max(hz - (ml3 ? ml2 : -ml2), 1);
  return (ml1 + Math.sqrt(ml1 ** 2 + 4 * ml3 * above)) / (2 * above) / excess(hz, law);
}

export const isSeries = (record) => ["lc", "imaging"].includes(record.kind);
export const hasSpectrum = (record) => !record.gone && record.status !== "failed" && record.kind !== "2d";
export const statusOf = (record) => (record.gone ? "gone" : record.status);

// A result can be made again under its id, so only this says which data are meant.
export const versionOf = (record) => `${record.id} ${record.finished} ${statusOf(record)}`;

// What makes a spectrum unfit to publish, though its phases are right.
export const flawsOf = (record) => [
  record.drift_left && "drift left in", record.interference?.doubtful && "interference", record.clipped && "clipped",
].filter(Boolean);

// The class that gives a result its colour. `status` is that of the scan, if one is on show.
export function toneOf(record, status = statusOf(record)) {
  const asked = status === "magnitude" && record.settings?.magnitude;
  if ((asked || status === "absorption") && flawsOf(record).length) return "doubtful";
  return asked ? "asked" : status;
}

export function viewAddress(withResult) {
  const query = new URLSearchParams();
  if (withResult && state.record) query.set("id", state.record.id);
  if (withResult && state.scan) query.set("scan", state.scan);
  if (state.range) query.set("mz", state.range.map((x) => x.toFixed(6)).join("-"));
  if (state.pinned) {
    query.set("pin", [state.pinned.record.id, state.pinned.scan].filter(Boolean).join("-"));
    query.set("pinned", Date.parse(state.pinned.record.finished));
  }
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
  return { id: query.get("id"), scan: Number(query.get("scan")) || null, pin: query.get("pin"), made: Number(query.get("pinned")) || null };
}
