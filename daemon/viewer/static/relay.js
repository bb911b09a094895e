// A worker that holds one event stream for all tabs: a browser allows only six connections to a server.

const REOPEN_MS = 1000;
const tabs = new BroadcastChannel(self.name);
let source;

function open() {
  source = new EventSource("../events");
  for (const topic of ["heartbeat", "result", "scan", "notice"]) {
    source.addEventListener(topic, ({ data }) => tabs.postMessage({ topic, data }));
  }
}

open();
setInterval(() => source.readyState === EventSource.CLOSED && open(), REOPEN_MS);
