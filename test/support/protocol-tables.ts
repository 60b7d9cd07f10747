// The parts of docs/protocol.md that come from the packet declarations.
import { fileURLToPath } from 'node:url';
import {
  BROKER_TO_BROKER_CODES,
  ExceptionCode,
  OLDEST_VERSION,
  PACKET_GROUPS,
  PACKETS,
  PROTOCOL_VERSIONS,
} from '../../codec/index.js';
import type { Declaration, Extension, Field, Fields } from '../../codec/index.js';

export const PROTOCOL_PAGE = fileURLToPath(new URL('../../docs/protocol.md', import.meta.url));

const code = (text: string): string => `\`${text}\``;

function table(head: string[], rows: (string | number)[][]): string {
  const lines = [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  return ['<!-- prettier-ignore -->', ...lines].join('\n');
}

function typeOf({ shape }: Field): string {
  switch (shape.kind) {
    case 'nullable':
      return `${shape.marker === 1 ? 'nullable' : 'flagged'} ${typeOf(shape.of)}`;
    case 'list':
      return `list of ${typeOf(shape.of)}`;
    case 'struct':
      return shape.name;
    case 'enum':
      return `byte (${Object.entries(shape.names)
        .map(([name, value]) => `${name} ${value}`)
        .join(', ')})`;
    case 'variant':
      return `tag byte, then ${Object.values(shape.cases)
        .map(({ tag, field }) => `${tag}: ${typeOf(field)}`)
        .join(' / ')}`;
    case 'messageHeaders':
      return 'message without body';
    default:
      return shape.kind;
  }
}

function describe(fields: Fields): string {
  return Object.entries(fields)
    .map(
      ([name, field]) =>
        `${code(name)} ${typeOf(field)}${field.unless ? ` unless ${code(field.unless)}` : ''}`,
    )
    .join(', ');
}

function describeExtension({ since, required, fields }: Extension): string {
  const when = [!required && 'optional', since > OLDEST_VERSION && `${since}+`].filter(Boolean).join(', ');
  return `_${when}:_ ${describe(fields)}`;
}

function packetRow([name, packet]: [string, Declaration]): (string | number)[] {
  const layout = [describe(packet.fields), ...packet.extensions.map(describeExtension)].filter(Boolean);
  const since = packet.since > OLDEST_VERSION ? ` (${packet.since}+)` : '';
  return [
    packet.code,
    `**${name}**${since}<br>${packet.doc}`,
    packet.from,
    packet.channel,
    layout.join('<br>') || 'none',
  ];
}

function structsIn({ shape }: Field): [string, Fields][] {
  if (shape.kind === 'struct')
    return [[shape.name, shape.fields], ...Object.values(shape.fields).flatMap(structsIn)];
  return 'of' in shape ? structsIn(shape.of) : [];
}

function structs(): string {
  const parts = [...PACKETS.values()].flatMap((packet) => [packet, ...packet.extensions]);
  const found = new Map(parts.flatMap(({ fields }) => Object.values(fields)).flatMap(structsIn));
  // Attributes have a layout of their own, which the page describes.
  const plain = [...found].filter(([name]) => !name.endsWith('Attributes'));
  return table(
    ['Structure', 'Fields'],
    plain.map(([name, fields]) => [name, describe(fields)]),
  );
}

function versions(): string {
  const rows = [...PROTOCOL_VERSIONS].map(([version, release]) => {
    const added = [...PACKETS].flatMap(([name, { since, extensions }]) => [
      ...(since === version ? [name] : []),
      ...extensions
        .filter((extension) => extension.since === version)
        .flatMap(({ fields }) => Object.keys(fields).map((field) => `${name}.${field}`)),
    ]);
    return [
      version,
      release,
      version === OLDEST_VERSION ? 'Everything else' : added.map(code).join(', ') || 'Nothing',
    ];
  });
  return table(['Version', 'Artemis', 'New in the layouts'], rows);
}

const SECTIONS: Record<string, () => string> = {
  versions,
  structs,
  packets: () =>
    Object.entries(PACKET_GROUPS)
      .map(([title, group]) => {
        const head = ['Code', 'Packet', 'From', 'Channel', 'Fields'];
        return `### ${title}\n\n${table(head, Object.entries(group).map(packetRow))}`;
      })
      .join('\n\n'),
  'broker-to-broker': () => `${[...BROKER_TO_BROKER_CODES].join(', ')}.`,
  exceptions: () =>
    table(
      ['Code', 'Name'],
      Object.entries(ExceptionCode).map(([name, value]) => [value, code(name)]),
    ),
};

/** The page with each `<!-- generated: NAME -->` section written afresh. */
export function withGeneratedTables(page: string): string {
  return Object.entries(SECTIONS).reduce((text, [name, render]) => {
    const section = new RegExp(`<!-- generated: ${name} -->.*?<!-- end -->`, 's');
    if (!section.test(text)) throw new Error(`The page has no section for ${name}`);
    return text.replace(section, () => `<!-- generated: ${name} -->\n\n${render()}\n\n<!-- end -->`);
  }, page);
}
