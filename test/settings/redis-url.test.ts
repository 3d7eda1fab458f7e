import { expect, test } from "vitest";
import { describeRedis, parseRedisUrl } from "../../src/settings/redis-url.ts";

test.for([
  ["redis://cache", { topology: "standalone", tls: false, nodes: [{ host: "cache", port: 6379 }], db: 0 }],
  ["rediss://app:p%2Fw:@d@cache:6380/3", { tls: true, username: "app", password: "p/w:@d", db: 3 }],
  ["redis://:secret@[::1]:7000", { nodes: [{ host: "::1", port: 7000 }], username: undefined, password: "secret" }],
  [
    "redis+sentinel://a,b:5000/main/2?sentinelPassword=x+y",
    {
      topology: "sentinel",
      nodes: [
        { host: "a", port: 26379 },
        { host: "b", port: 5000 },
      ],
      master: "main",
      db: 2,
      parameters: { sentinelPassword: "x+y" },
    },
  ],
  ["rediss+cluster://a:1,b:2?ca=/tls/ca.pem", { topology: "cluster", tls: true, parameters: { ca: "/tls/ca.pem" } }],
] as const)("reads %s", ([url, address]) => {
  expect(parseRedisUrl(url)).toMatchObject(address);
});

test.for([
  ["cache:6379", "expected redis://"],
  ["redis://a,b", "expected redis://"],
  ["redis://a:99999", "expected redis://"],
  ["redis://:100%@a", "percent-encoded"],
  ["redis://a/jobs", "database number"],
  ["redis+sentinel://a,b", "master's name"],
  ["redis+cluster://a/1", "only database 0"],
  ["redis://a?ca=/ca.pem", "expected rediss"],
  ["rediss://a?verify=no", "only these parameters"],
] as const)("refuses %s", ([url, message]) => {
  expect(() => parseRedisUrl(url)).toThrow(message);
});

test("an address is described without its credentials", () => {
  const address = parseRedisUrl("rediss+sentinel://app:secret@a,[::1]:5000/main/2?sentinelPassword=secret");
  expect(describeRedis(address)).toBe("rediss+sentinel://a:26379,[::1]:5000/main/2");
});
