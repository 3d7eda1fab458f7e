import { type Logger, pino } from "pino";
import type { Settings } from "../settings/settings.ts";

/** JSON lines on standard output, written at once, so that the last ones survive a crash. */
export function createLogger(settings: Settings): Logger {
  return pino({ level: settings.ZIPMILL_LOG_LEVEL }, pino.destination({ sync: true }));
}
