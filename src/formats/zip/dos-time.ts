// A DOS date and time is a wall clock with no zone. Taking it for UTC makes every worker write the same bytes.

const EARLIEST = Date.UTC(1980, 0, 1);
const LATEST = Date.UTC(2107, 11, 31, 23, 59, 58);

export function secondsFromDos(dos: number): number {
  const [year, month, day] = [(dos >>> 25) + 1980, (dos >>> 21) & 15 || 1, (dos >>> 16) & 31 || 1];
  return Date.UTC(year, month - 1, day, (dos >>> 11) & 31, (dos >>> 5) & 63, (dos & 31) * 2) / 1000;
}

export function dosFromSeconds(seconds: number): number {
  const at = new Date(Math.min(LATEST, Math.max(EARLIEST, seconds * 1000)));
  const date = ((at.getUTCFullYear() - 1980) << 9) | ((at.getUTCMonth() + 1) << 5) | at.getUTCDate();
  return date * 0x10000 + ((at.getUTCHours() << 11) | (at.getUTCMinutes() << 5) | (at.getUTCSeconds() >> 1));
}
