// Loaded into a worker with --import. On SIGUSR2 it logs what the process holds, which cannot be seen from outside:
// to a server, a body that is never read looks like an idle connection.

import { subscribe } from "node:diagnostics_channel";
import { readdirSync, readlinkSync } from "node:fs";

const requests = new Set();

subscribe("http.client.request.start", ({ request }) => {
  requests.add(request);
  request.once("close", () => requests.delete(request));
});

process.on("SIGUSR2", () => {
  const sockets = [...requests].map(({ method, path }) => `${method} ${path}`);
  const files = openFiles().filter((path) => /zipmill-[0-9a-f-]{36}\.(spool|tmp)/.test(path));
  console.log(JSON.stringify({ msg: "holdings", held: [...sockets, ...files] }));
});

function openFiles() {
  return readdirSync("/proc/self/fd").flatMap((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`);
    } catch {
      return []; // Closed since it was listed.
    }
  });
}
