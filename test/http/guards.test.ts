import { describe, expect, test } from "vitest";
import { isLoopback } from "../../src/http/loopback.ts";
import { JOB, serve } from "./serve.ts";

const TOKEN = "correct:horse";
const basic = (login: string) => ({ authorization: `Basic ${Buffer.from(login).toString("base64")}` });

describe("with a token", () => {
  test.for([
    ["GET", "/v1/jobs", "Bearer"],
    ["POST", "/v1/jobs", "Bearer"],
    ["GET", "/v1/jobs/a/events", "Bearer"],
    ["POST", "/v1/jobs/a/cancel", "Bearer"],
    ["GET", "/v1/queue", "Bearer"],
    ["GET", "/openapi.json", "Bearer"],
    ["GET", "/metrics", "Bearer"],
    ["GET", "/%6detrics?/healthz", "Bearer"],
    ["GET", "/nothing", "Bearer"],
    ["GET", "/", "Basic"],
    ["GET", "/dashboard", "Basic"],
    ["GET", "/dashboard/api/queues", "Basic"],
    ["PUT", "/dashboard/api/queues/pause", "Basic"],
    ["GET", "/dashboard/static/images/logo.svg", "Basic"],
  ] as const)("%s %s asks for it", async ([method, path, scheme]) => {
    const { status, headers, body } = await (await serve({ ZIPMILL_TOKEN: TOKEN })).call(method, path);
    expect([status, body.error.code, headers["www-authenticate"]?.split(" ")[0]]).toEqual([
      401,
      "UNAUTHORIZED",
      scheme,
    ]);
  });

  test("only the whole token passes, as a bearer token or a password, and it is never logged", async () => {
    const server = await serve({ ZIPMILL_TOKEN: `${TOKEN}\n` });
    const statusWith = async (headers: Record<string, string>) => (await server.get("/v1/jobs", headers)).status;

    for (const scheme of ["Bearer", "bearer"])
      expect(await statusWith({ authorization: `${scheme} ${TOKEN}` })).toBe(200);
    for (const user of ["", "anyone"]) expect(await statusWith(basic(`${user}:${TOKEN}`))).toBe(200);
    for (const wrong of ["", "correct", `${TOKEN}s`, TOKEN.toUpperCase()]) {
      expect(await statusWith({ authorization: `Bearer ${wrong}` })).toBe(401);
      expect(await statusWith(basic(`user:${wrong}`))).toBe(401);
    }
    expect(await statusWith({ authorization: TOKEN })).toBe(401);
    expect((await server.get(`/v1/jobs?token=${TOKEN}`)).status).toBe(401);
    expect(server.log.join("")).toContain('"status":401');
    expect(server.log.join("")).not.toContain("horse");
  });

  test("health needs none, and any host name will do", async () => {
    const server = await serve({ ZIPMILL_TOKEN: TOKEN });
    for (const path of ["/healthz", "/readyz"]) expect((await server.get(path)).status).toBe(200);
    expect((await server.get("/v1/jobs", { ...basic(`:${TOKEN}`), host: "zipmill.example" })).status).toBe(200);
  });
});

describe("without a token", () => {
  test.for(["0.0.0.0", "::"])("the server refuses to listen on %s", async (host) => {
    await expect(serve({ ZIPMILL_HOST: host })).rejects.toThrow(/not a loopback address.*Set ZIPMILL_TOKEN/);
  });

  test("a page that has pointed its own name at loopback is refused", async () => {
    const server = await serve();
    const page = { host: "rebound.example", origin: "http://rebound.example" };

    expect((await server.post("/v1/jobs", JOB, page)).body.error.code).toBe("NOT_ALLOWED");
    expect((await server.get("/dashboard/api/queues", page)).status).toBe(403);
    expect((await server.get("/v1/jobs", { host: "localhost:3000" })).body.total).toBe(0);
  });

  test("only names that can mean nothing else count as loopback", () => {
    const names = ["localhost", "LOCALHOST", "127.0.0.1", "127.8.8.8", "::1", "[::1]", "::ffff:127.0.0.1"];
    const others = ["", "0.0.0.0", "::", "128.0.0.1", "127.0.0.1.example", "localhost.example"];
    expect([...names, ...others].filter(isLoopback)).toEqual(names);
  });
});

describe.for([{}, { ZIPMILL_TOKEN: TOKEN }])("a browser that knows the password, with settings %o", (env) => {
  const login = { ...basic(`:${TOKEN}`), host: "localhost:3000" };

  test.for([
    { "sec-fetch-site": "cross-site" },
    { "sec-fetch-site": "same-site", origin: "http://localhost:8080" },
    { "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" },
    { origin: "http://localhost:8080" },
    { origin: "null" },
  ])("cannot be driven by another origin: %o", async (page) => {
    const server = await serve(env);
    await server.post("/v1/jobs?id=a", JOB, login);

    expect((await server.post("/v1/jobs/a/cancel", undefined, { ...login, ...page })).status).toBe(403);
    expect((await server.call("PUT", "/dashboard/api/queues/pause", { headers: { ...login, ...page } })).status).toBe(
      403,
    );
    expect((await server.get("/v1/jobs/a", login)).body.state).toBe("waiting");
  });

  test.for([
    { "sec-fetch-site": "same-origin", origin: "https://proxy.example" },
    { origin: "http://localhost:3000" },
    { origin: "http://proxy.example", "x-forwarded-host": "proxy.example" },
  ])("is obeyed from its own origin: %o", async (page) => {
    expect((await (await serve(env)).post("/v1/jobs", JOB, { ...login, ...page })).status).toBe(202);
  });

  test("follows a link to the dashboard, which cannot be framed", async () => {
    const link = { "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" };
    const { status, headers } = await (await serve(env)).get("/dashboard", { ...login, ...link });
    expect([status, headers["content-security-policy"]]).toEqual([
      200,
      expect.stringContaining("frame-ancestors 'none'"),
    ]);
  });
});
