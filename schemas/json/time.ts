/** ISO 8601 with an offset, as RFC 3339, SQL databases and `date +%z` write it. */
const TIME =
  /^(\d{4}-\d\d-\d\d)[T ]((?:[01]\d|2[0-3]):\d\d)(?:(:\d\d)(?:[.,](\d+))?)? ?(?:Z|([+-]\d\d)(?::?(\d\d))?)$/i;

/** Undefined unless the text names one instant. */
export function epochMsOf(text: string): number | undefined {
  const match = TIME.exec(text);
  if (!match) return undefined;
  const [, date = '', time = '', seconds = ':00', fraction = '', hours = '+00', minutes = '00'] = match;
  const epochMs = Date.parse(
    `${date}T${time}${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}${hours}:${minutes}`,
  );
  // Date.parse takes 30 February for a day in March.
  return Number.isNaN(epochMs) || !new Date(date).toISOString().startsWith(date) ? undefined : epochMs;
}
