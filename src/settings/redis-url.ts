interface RedisNode {
  host: string;
  port: number;
}

const PARAMETERS = ["ca", "cert", "key", "servername", "family", "sentinelUsername", "sentinelPassword"] as const;

/** A parsed `REDIS_URL`. */
export interface RedisAddress {
  topology: "standalone" | "sentinel" | "cluster";
  tls: boolean;
  /** The server, the sentinels, or some nodes of the cluster. */
  nodes: [RedisNode, ...RedisNode[]];
  /** The name by which the sentinels know the master. */
  master: string | undefined;
  db: number;
  username: string | undefined;
  password: string | undefined;
  parameters: Partial<Record<(typeof PARAMETERS)[number], string>>;
}

// The URL class refuses a list of hosts.
const REDIS_URL = /^redis(s?)(?:\+(sentinel|cluster))?:\/\/(?:([^/?#]*)@)?([^/?#]+)([^?#]*)(?:\?([^#]*))?$/;
const NODE = /^(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/;

const FORMS =
  "expected redis://[user:password@]host:port[/db], redis+sentinel://host:port,host:port/master or " +
  "redis+cluster://host:port,host:port (rediss for TLS), with any / ? # % in the password percent-encoded";

/** Throws a message that never repeats the URL, since that may hold a password. */
export function parseRedisUrl(url: string): RedisAddress {
  const [, secure, kind, login = "", hosts, path = "", query = ""] = REDIS_URL.exec(url.trim()) ?? [];
  const topology = kind === "sentinel" || kind === "cluster" ? kind : "standalone";
  const [first, ...others] = hosts?.split(",").map((host) => parseNode(host, topology)) ?? [];
  if (!first || (topology === "standalone" && others.length > 0)) throw new TypeError(FORMS);

  const segments = path.split("/").filter(Boolean).map(decode);
  const master = topology === "sentinel" ? segments.shift() : undefined;
  if (topology === "sentinel" && !master) throw new TypeError("expected the master's name after the sentinels");
  const db = segments.join("/");
  if (!/^\d*$/.test(db)) throw new TypeError("expected the path to end in a database number, or in nothing");
  if (topology === "cluster" && Number(db) !== 0) throw new TypeError("a cluster has only database 0");

  const [username = "", ...password] = login.split(":");
  return {
    topology,
    tls: secure === "s",
    nodes: [first, ...others],
    master,
    db: Number(db),
    username: decode(username) || undefined,
    password: decode(password.join(":")) || undefined,
    parameters: parseParameters(query, secure === "s"),
  };
}

function parseNode(text: string, topology: RedisAddress["topology"]): RedisNode {
  const [, ipv6, name, port = topology === "sentinel" ? 26379 : 6379] = NODE.exec(text) ?? [];
  const host = ipv6 ?? name;
  if (!host || Number(port) > 65_535) throw new TypeError(FORMS);
  return { host, port: Number(port) };
}

function parseParameters(query: string, tls: boolean): RedisAddress["parameters"] {
  const parameters: RedisAddress["parameters"] = {};
  for (const pair of query.split("&").filter(Boolean)) {
    const name = PARAMETERS.find((known) => pair.startsWith(`${known}=`));
    if (!name) throw new TypeError(`expected only these parameters: ${PARAMETERS.join(", ")}`);
    parameters[name] = decode(pair.slice(name.length + 1));
  }
  const { ca, cert, key, servername, family = "0" } = parameters;
  if (!tls && (ca || cert || key || servername)) throw new TypeError("expected rediss, since it has TLS parameters");
  if (!/^[046]$/.test(family)) throw new TypeError("expected family to be 0, 4 or 6");
  return parameters;
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new TypeError(FORMS);
  }
}

/** The address without its credentials, for messages. */
export function describeRedis({ topology, tls, nodes, master, db }: RedisAddress): string {
  const scheme = `redis${tls ? "s" : ""}${topology === "standalone" ? "" : `+${topology}`}`;
  const hosts = nodes.map(({ host, port }) => `${host.includes(":") ? `[${host}]` : host}:${port}`);
  return [`${scheme}://${hosts.join(",")}`, master, db].filter(Boolean).join("/");
}
