import { CorewireError } from '../../../codec/errors.js';
import loadBlowfish from './blowfish.cjs';

export const DEFAULT_CODEC = 'org.apache.activemq.artemis.utils.DefaultSensitiveStringCodec';
const KEY_VARIABLE = 'ARTEMIS_DEFAULT_SENSITIVE_STRING_CODEC_KEY';
const BUILT_IN_KEY = 'clusterpassword';
const BLOCK_BYTES = 8;

/** Decodes a value that is written `ENC(...)`, and returns any other as it is. */
export function unmask(value: string, name: string, codec?: string): string {
  const masked = /^ENC\((.*)\)$/s.exec(value)?.[1];
  return masked === undefined ? value : decodeMasked(masked, name, codec);
}

/** Decodes what `artemis mask` prints. `codec` is `CLASS[;key=KEY]`, as Java's `passwordCodec` has it. */
export function decodeMasked(masked: string, name: string, codec: string = DEFAULT_CODEC): string {
  const refusal = (problem: string): CorewireError =>
    new CorewireError('INVALID_URL', `Cannot unmask ${name}: ${problem}`);
  const [className = '', ...parameters] = codec.split(';');
  if (className.trim() !== DEFAULT_CODEC) {
    throw refusal('a custom password codec is Java code, which cannot run here. Give the plain value');
  }
  if (/^\d+:[\da-f]+:[\da-f]+$/i.test(masked)) {
    throw refusal('it is a one-way hash, which only a broker can check. Use "artemis mask" without --hash');
  }
  if (!/^-?[\da-f]{1,8192}$/i.test(masked)) {
    throw refusal("it is not the hexadecimal number that Artemis's default codec writes");
  }
  const ownKey = parameters.find((parameter) => parameter.startsWith('key='))?.slice('key='.length);
  const plain = decrypt(bytesOf(masked), ownKey || process.env[KEY_VARIABLE] || BUILT_IN_KEY);
  if (plain !== undefined) return plain;
  throw refusal(`it was masked with another key or codec. Give the key in ${KEY_VARIABLE} or passwordCodec`);
}

/** Java prints the blocks as one signed number, which drops their leading 00 or ff bytes. */
function bytesOf(masked: string): Buffer {
  const digits = masked.replace('-', '');
  const length = Math.ceil(digits.length / 2 / BLOCK_BYTES) * BLOCK_BYTES;
  const number = BigInt(`0x${digits}`) * (masked.startsWith('-') ? -1n : 1n);
  const hex = BigInt.asUintN(length * 8, number).toString(16);
  return Buffer.from(hex.padStart(length * 2, '0'), 'hex');
}

/** The padding is checked here, as the only sign of a wrong key, because the library would let it pass. */
function decrypt(blocks: Buffer, key: string): string | undefined {
  const { Blowfish } = loadBlowfish();
  const cipher = new Blowfish(Buffer.from(key), Blowfish.MODE.ECB, Blowfish.PADDING.NULL);
  const padded = Buffer.from(cipher.decode(blocks, Blowfish.TYPE.UINT8_ARRAY));
  const padding = padded.at(-1) ?? 0;
  const isPadded = padding <= BLOCK_BYTES && padded.subarray(-padding).every((byte) => byte === padding);
  if (padded.length !== blocks.length || !isPadded) return undefined;
  const text = padded.toString('utf8', 0, padded.length - padding);
  return text.includes('\ufffd') ? undefined : text;
}
