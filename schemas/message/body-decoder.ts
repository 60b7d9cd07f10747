import { createTextDecoder } from '../json/text.js';
import type { StreamingTextDecoder } from '../json/text.js';
import { charsetOf, isXmlType } from './media-type.js';

/** Room for an XML declaration in UTF-16, with far more white space than any has. */
const HEAD_BYTES = 1024;
const DECLARATION = /^(<\?xml\s[^>]*?\bencoding\s*=\s*["'])([\w.:-]+)/;
const LATIN_1 = /^(?:iso[-_]?8859[-_]?1|latin-?1|l1)$/i;
const BYTE_ORDER_MARK = /^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)/;

/** Decodes a text body of the content type that its sender declared. An unsupported charset is refused. */
export function createBodyDecoder(contentType: string | undefined): StreamingTextDecoder {
  const charset = charsetOf(contentType);
  const decoder = createTextDecoder(charset);
  return isXmlType(contentType) ? xmlDecoder(charset) : decoder;
}

export function decodeBody(bytes: Uint8Array, contentType: string | undefined): string {
  const decoder = createBodyDecoder(contentType);
  return decoder.write(bytes) + decoder.end();
}

/** XML names its own encoding. Text only ever leaves as UTF-8, so the declaration is made to say that. */
function xmlDecoder(charset: string | undefined): StreamingTextDecoder {
  let head = Buffer.alloc(0);
  let decoder: StreamingTextDecoder | undefined;
  const start = (): string => {
    decoder = decoderForXml(head.toString('latin1', 0, HEAD_BYTES), charset);
    const text = decoder.write(head) + (head.length < HEAD_BYTES ? decoder.end() : '');
    return text.replace(DECLARATION, (declaration, before: string, encoding: string) =>
      /^utf-8$/i.test(encoding) ? declaration : `${before}UTF-8`,
    );
  };
  return {
    write(chunk) {
      if (decoder) return decoder.write(chunk);
      head = Buffer.concat([head, chunk]);
      return head.length < HEAD_BYTES ? '' : start();
    },
    end: () => (decoder ? decoder.end() : start()),
  };
}

/** As RFC 7303 ranks them: a byte-order mark, then the charset parameter, then the declaration. */
function decoderForXml(head: string, charset: string | undefined): StreamingTextDecoder {
  if (BYTE_ORDER_MARK.test(head)) return createTextDecoder();
  const declared = DECLARATION.exec(head)?.[2];
  // A declaration that reads as ASCII is not in UTF-16, though .NET's StringWriter leaves it saying so.
  const encoding = charset ?? (/^utf-16/i.test(declared ?? '') ? undefined : declared);
  if (!LATIN_1.test(encoding ?? '')) return createTextDecoder(encoding);
  // To an XML parser, unlike a browser, this is not windows-1252.
  return { write: (chunk) => Buffer.from(chunk).toString('latin1'), end: () => '' };
}
