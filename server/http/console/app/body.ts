import { plural } from './format.js';
import { indented, parseJson, typedJson } from './json.js';
import type { Message } from './message.js';

const MAX_SHOWN_CHARACTERS = 20_000;
const MAX_SHOWN_BYTES = 4096;
const PREVIEW_CHARACTERS = 200;
const BYTES_PER_LINE = 16;
const CONTROL_CHARACTER = /[^\P{Cc}\t\r\n]/u;

/** One way to show a body. `cut` says what it leaves out. */
export interface Rendering {
  label: string;
  text: string;
  cut?: string;
}

/** A body as text to edit, and the way back. */
export interface Editable {
  label: string;
  text: string;
  toBody: (text: string) => unknown;
}

/** One line for a row. */
export function previewOf(message: Message): string {
  const { type, body, bodyBytes } = message;
  if (body === undefined) return bodyBytes === undefined ? type : `${type}, ${plural(bodyBytes, 'byte')}`;
  const bytes = bytesOf(message);
  const text = bytes ? (textOf(bytes) ?? hexOf(bytes.subarray(0, 64))) : plainText(message, JSON.stringify);
  return text.slice(0, PREVIEW_CHARACTERS);
}

/** The ways to show a body, the best first. There are none if the body was left out. */
export function renderingsOf(message: Message): Rendering[] {
  if (message.body === undefined) return [];
  const bytes = bytesOf(message);
  if (!bytes) return [textRendering(message.type, plainText(message, indented))];
  const rest = bytes.length - MAX_SHOWN_BYTES;
  const hex = {
    label: 'hex',
    text: hexDump(bytes.subarray(0, MAX_SHOWN_BYTES)),
    ...(rest > 0 && { cut: plural(rest, 'more byte') }),
  };
  const text = textOf(bytes);
  return text === undefined ? [hex] : [hex, textRendering('text', text)];
}

/** The body keeps its type, so that the queue's consumers can still read it. */
export function editableOf(message: Message): Editable {
  const { type, body } = message;
  const bytes = bytesOf(message);
  if (bytes) {
    const text = textOf(bytes);
    return text === undefined
      ? { label: 'bytes, as hex', text: hexOf(bytes), toBody: (hex) => base64Of(bytesFromHex(hex)) }
      : editableText('bytes, as UTF-8', text, (edited) => base64Of(new TextEncoder().encode(edited)));
  }
  if (type === 'text') return editableText('text', typeof body === 'string' ? body : '', (edited) => edited);
  return { label: type, text: indented(body), toBody: (text) => typedJson(text, 'The body') };
}

/** A text area turns each CRLF into LF. */
function editableText(label: string, text: string, toBody: Editable['toBody']): Editable {
  const lineEnd = text.includes('\r\n') && !/(?<!\r)\n/.test(text) ? '\r\n' : '\n';
  return { label, text, toBody: (edited) => toBody(edited.replaceAll('\n', lineEnd)) };
}

function plainText({ type, body }: Message, write: (value: unknown) => string): string {
  return type === 'text' && typeof body === 'string' ? body : write(body);
}

/** Java applications send JSON as plain text, and AMQP and MQTT ones as bytes. */
function textRendering(label: string, whole: string): Rendering {
  let text = whole;
  try {
    if (label === 'text' && /^\s*[[{]/.test(text)) text = indented(parseJson(text));
  } catch {
    // It only began like JSON.
  }
  const rest = text.length - MAX_SHOWN_CHARACTERS;
  return {
    label,
    text: text.slice(0, MAX_SHOWN_CHARACTERS),
    ...(rest > 0 && { cut: plural(rest, 'more character') }),
  };
}

function bytesOf({ type, body }: Message): Uint8Array | undefined {
  if ((type !== 'bytes' && type !== 'object') || typeof body !== 'string') return undefined;
  const characters = atob(body);
  return new Uint8Array(characters.length).map((_, index) => characters.charCodeAt(index));
}

function textOf(bytes: Uint8Array): string | undefined {
  try {
    const text = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
    return CONTROL_CHARACTER.test(text) ? undefined : text;
  } catch {
    return undefined;
  }
}

function base64Of(bytes: Uint8Array): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));
}

function hexOf(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(' ');
}

function bytesFromHex(text: string): Uint8Array {
  const digits = text.replace(/\s/g, '');
  if (/[^\da-f]/i.test(digits) || digits.length % 2 > 0)
    throw new Error('The body is not pairs of hex digits.');
  return Uint8Array.from(digits.match(/../g) ?? [], (pair) => parseInt(pair, 16));
}

function hexDump(bytes: Uint8Array): string {
  const lines: string[] = [];
  for (let at = 0; at < bytes.length; at += BYTES_PER_LINE) {
    const line = bytes.subarray(at, at + BYTES_PER_LINE);
    const letters = String.fromCharCode(...line).replace(/[^ -~]/g, '.');
    lines.push(`${at.toString(16).padStart(4, '0')}  ${hexOf(line).padEnd(BYTES_PER_LINE * 3)} ${letters}`);
  }
  return lines.join('\n');
}
