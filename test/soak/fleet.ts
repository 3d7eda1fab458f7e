import { type Daemon, startDaemon } from "../../infra/local/daemon.ts";

export type Fleet = ReturnType<typeof startFleet>;

/** Worker processes, each started again when it is ended, as an orchestrator would. */
export function startFleet(size: number, cli: string, env: NodeJS.ProcessEnv) {
  /** How often each line was logged, by its `msg`. */
  const logged = new Map<string, number>();
  const problems: string[] = [];
  const ending = new Set<Daemon>();
  const dead = new Set<Daemon>();

  function start() {
    const worker = startDaemon(process.execPath, [cli, "worker"], env);
    worker.onLine((line) => {
      const { msg } = line.startsWith("{") ? JSON.parse(line) : { msg: undefined };
      if (msg === undefined || msg === "unexpected error") problems.push(`a worker printed: ${line}`);
      else logged.set(msg, (logged.get(msg) ?? 0) + 1);
    });
    worker.died.catch(({ message }) => {
      dead.add(worker);
      if (!ending.has(worker)) problems.push(`a worker died by itself: ${message.split("\n")[0]}`);
    });
    return { worker, ready: worker.prints(/"worker ready"/).catch(() => {}) };
  }

  const replicas = Array.from({ length: size }, start);

  async function end(index: number, signal: "SIGKILL" | "SIGTERM") {
    const { worker, ready } = replicas[index];
    await ready;
    if (dead.has(worker)) return;
    ending.add(worker);
    await worker.stop(signal);
    const how: string = await worker.died.catch(({ message }) => message);
    if (signal === "SIGTERM" && !how.includes("ended with 0:")) problems.push(`a worker stopped badly: ${how}`);
  }

  return {
    size,
    logged,
    problems,
    ready: () => Promise.all(replicas.map(({ ready }) => ready)),
    async restart(index: number, signal: "SIGKILL" | "SIGTERM") {
      await end(index, signal);
      replicas[index] = start();
      await replicas[index].ready;
    },
    signal(index: number, signal: "SIGSTOP" | "SIGCONT") {
      const { worker } = replicas[index];
      if (!dead.has(worker)) process.kill(worker.pid, signal);
    },
    stop: () => Promise.all(replicas.map((_, index) => end(index, "SIGTERM"))),
  };
}
