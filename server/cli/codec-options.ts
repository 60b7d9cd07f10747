import { Option } from 'commander';
import { LATEST_VERSION, OLDEST_VERSION } from '../../codec/packets/versions.js';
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
