const SIGNALS = ["SIGTERM", "SIGINT"] as const;

/** Resolves at the next SIGTERM or SIGINT. Unless this is called again, the one after that kills the process. */
export function stopRequested(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    const stop = (signal: NodeJS.Signals): void => {
      for (const name of SIGNALS) process.off(name, stop);
      resolve(signal);
    };
    for (const name of SIGNALS) process.on(name, stop);
  });
}
