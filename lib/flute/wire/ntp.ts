const SECONDS_FROM_1900_TO_1970 = 2_208_988_800;

export function ntpSeconds(milliseconds: number): number {
  return (Math.floor(milliseconds / 1000) + SECONDS_FROM_1900_TO_1970) % 2 ** 32;
}

/** NTP seconds wrap in 2036, so the nearest era is meant (RFC 6726 §3.3). */
export function secondsBetween(earlier: number, later: number): number {
  return (later - earlier) | 0;
}

/** Milliseconds since 1970 for NTP seconds, in the era that is nearest to `near`. */
export function millisecondsOf(seconds: number, near: number): number {
  const whole = Math.floor(seconds);
  return (
    1000 * (Math.floor(near / 1000) + secondsBetween(ntpSeconds(near), whole)) +
    Math.round(1000 * (seconds - whole))
  );
}
