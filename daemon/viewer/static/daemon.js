// The page's line to the daemon: requests, and the stream of its messages.

const TYPES = { f8: Float64Array, f4: Float32Array, i4: Int32Array, u1: Uint8Array, b1: Uint8Array };
const SILENCE_MS = 3500; // heartbeats come once a second

export class Lost extends Error {
  message = "The daemon does not answer.";
}

export class Outdated extends Error {
  message = "This result has just been made again.";
}

export async function ask(request, fields = {}) {
  let reply;
  try {
    const response = await fetch("query", {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ request, ...fields }),
    });
    reply = await response.json();
  } catch {
    throw new Lost();
  }
  if (!reply.ok) throw reply.lost ? new Lost() : Object.assign(new Error(reply.error), { unknown: reply.unknown });
  for (const { name, dtype, shape, base64 } of reply.arrays) {
    const text = atob(base64), bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    const flat = new TYPES[dtype.slice(1)](bytes.buffer);
    reply[name] = shape.length < 2 ? flat
      : Array.from({ length: shape[0] }, (_, row) => flat.subarray(row * shape[1], (row + 1) * shape[1]));
  }
  return reply;
}

// A request about one result. The reply is of that very result, and not of a later one with its id.
export async function askAbout(record, request, fields = {}) {
  const reply = await ask(request, { id: record.id, ...fields });
  if ((reply.finished ?? null) !== (record.finished ?? null)) throw new Outdated();
  return reply;
}

// A result's file, as it is: the largest are too large for JSON.
export async function fetchFile(id, format) {
  const response = await fetch(`export/${id}/${format}`).catch(() => Promise.reject(new Lost()));
  if (!response.ok) throw new Error((await response.json()).error);
  return response.blob();
}

// `on` has a handler for each topic, `connection(live)`, and `gap()` for when messages were missed.
export function listen(on) {
  let heard = performance.now(), live = null, sequence = null, relay = null;
  const setLive = (now) => {
    if (now !== live) on.connection((live = now));
  };
  // A browser that cannot share a worker gets one for each tab.
  const shared = "SharedWorker" in window, name = `${location.pathname} ${shared ? "events" : Math.random()}`;
  const join = () => {
    if (shared) relay?.port.close();
    else relay?.terminate();
    relay = new (shared ? SharedWorker : Worker)("static/relay.js", { name });
  };
  new BroadcastChannel(name).onmessage = ({ data: { topic, data } }) => {
    const message = JSON.parse(data);
    const missed = !live || message.sequence !== sequence + 1;
    [heard, sequence] = [performance.now(), message.sequence];
    setLive(true);
    if (missed) on.gap();
    on[topic](message);
  };
  join();
  setInterval(() => performance.now() - heard > SILENCE_MS && setLive(false), 500);
  setInterval(() => live || join(), SILENCE_MS); // starts the worker again if it has ended
}
