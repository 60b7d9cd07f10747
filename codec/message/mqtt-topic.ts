// MQTT writes `a/+/c` where the broker, with its default wildcard settings, writes `a.*.c`. A backslash marks a
// character that would otherwise be read as the other side's delimiter or wildcard.

/** The address at which the broker keeps an MQTT topic. */
export function addressOfMqttTopic(topic: string): string {
  return respell(topic, '/+', '.*');
}

export function mqttTopicOf(address: string): string {
  return respell(address, '.*', '/+');
}

function respell(name: string, from: string, to: string): string {
  const isEscaped = from.split('').some((special) => name.includes(`\\${special}`));
  return name.replace(isEscaped ? /\\[^]|[^]/g : /[^]/g, (unit) => {
    if (unit.length > 1) return `${from}\\`.includes(unit.charAt(1)) ? unit.charAt(1) : unit;
    if (from.includes(unit)) return to.charAt(from.indexOf(unit));
    return !isEscaped && `${to}\\`.includes(unit) ? `\\${unit}` : unit;
  });
}

/** What to tell a caller whose topic is spelled as MQTT clients spell theirs, and so is another address. */
export function mqttSpellingWarningOf(topic: string): string | undefined {
  if (!/(?<!\\)\/|^\+$/.test(topic)) return undefined;
  return (
    `MQTT clients do not use the address ${JSON.stringify(topic)}: the broker keeps the MQTT topic of that ` +
    `name at ${addressOfMqttTopic(topic)}. To meet them, name that topic`
  );
}
