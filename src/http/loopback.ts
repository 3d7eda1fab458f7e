import { BlockList, isIP } from "node:net";

/** Whether a name or address can only mean this machine. Names are not resolved, since DNS is not to be trusted. */
export function isLoopback(host: string): boolean {
  const bare = host.replace(/^\[(.*)\]$/, "$1").toLowerCase();
  const family = isIP(bare);
  if (family === 0) return bare === "localhost";
  const loopback = new BlockList();
  loopback.addSubnet("127.0.0.0", 8);
  loopback.addAddress("::1", "ipv6");
  return loopback.check(bare, family === 6 ? "ipv6" : "ipv4");
}
