import { Agent as HttpAgent } from "node:http";
import { Agent as HttpsAgent } from "node:https";
import type { Socket } from "node:net";

/**
 * Agents whose sockets fail after `patienceMs` of silence, whether connecting, sending or within a body.
 * The SDK's own timeouts end when the headers arrive.
 */
export function impatientAgents(patienceMs: number): { httpAgent: HttpAgent; httpsAgent: HttpsAgent } {
  // Each job bounds its own requests, so there is no cap on sockets to queue behind.
  const options = { keepAlive: true, timeout: patienceMs };
  return {
    httpAgent: impatient(new HttpAgent(options), patienceMs),
    httpsAgent: impatient(new HttpsAgent(options), patienceMs),
  };
}

function impatient<Agent extends HttpAgent>(agent: Agent, patienceMs: number): Agent {
  const { createConnection, reuseSocket } = agent;
  agent.createConnection = (options, callback) => {
    const socket = createConnection.call(agent, options, callback);
    return socket?.on("timeout", () => socket.destroy(new Error(`no answer for ${patienceMs / 1000} s`)));
  };
  agent.reuseSocket = (socket, request) => {
    reuseSocket.call(agent, socket, request);
    // While it was idle, the server's keep-alive hint may have shortened its timeout.
    (socket as Socket).setTimeout(patienceMs);
  };
  return agent;
}
