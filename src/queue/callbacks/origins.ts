import { ZipmillError } from "../../job/errors.ts";
import { quote } from "../../job/quote.ts";
import { type Settings, SettingsError } from "../../settings/settings.ts";

export function isAllowed(url: string, settings: Settings): boolean {
  return URL.canParse(url) && settings.ZIPMILL_CALLBACK_ORIGINS.includes(new URL(url).origin);
}

/** The message gives only the origin, since the rest of a callback's URL often holds a token. */
export function checkCallback(url: string | undefined, settings: Settings): void {
  if (url === undefined || isAllowed(url, settings)) return;
  throw new ZipmillError(
    "NOT_ALLOWED",
    `The callback's origin, ${quote(new URL(url).origin)}, is not in ZIPMILL_CALLBACK_ORIGINS. ` +
      "Name one that is, or add this one to the setting.",
  );
}

export function checkCallbackSettings(settings: Settings): void {
  if (settings.ZIPMILL_CALLBACK_ORIGINS.length === 0 || settings.ZIPMILL_CALLBACK_SECRET) return;
  throw new SettingsError(
    "ZIPMILL_CALLBACK_SECRET: expected a signing key, since ZIPMILL_CALLBACK_ORIGINS is set. " +
      "Make one with: echo whsec_$(openssl rand -base64 32)",
  );
}
