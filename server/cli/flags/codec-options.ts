import { Option } from 'commander';
import { LATEST_VERSION, OLDEST_VERSION } from '../../../codec/packets/versions.js';
import type { WireFormat } from '../../fixtures/index.js';
import { integerBetween } from './arguments.js';

export function protocolVersionOption(purpose: string): Option {
  const description = `${purpose} (${OLDEST_VERSION} to ${LATEST_VERSION})`;
  return new Option('--protocol-version <n>', description).argParser(
    integerBetween(OLDEST_VERSION, LATEST_VERSION),
  );
}

export function charsetOption(): Option {
  return new Option(
    '--charset <name>',
    'charset of JSON that is neither UTF-8 nor UTF-16, such as windows-1252',
  );
}

/** The names are repeated here, so that no other command waits for the fixture tools to load. */
export function wireFormatOption(flag: string, description: string): Option {
  return new Option(`${flag} <format>`, description).choices([
    'binary',
    'hex',
    'base64',
  ] satisfies WireFormat[]);
}
