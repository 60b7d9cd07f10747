export const JSON_TYPE = 'application/json';

const JSON_MEDIA = /^\s*[\w.+-]+\/(?:[^;\s]*\+)?json\s*(?:;|$)/i;
const TEXT_MEDIA = /^\s*text\//i;
const XML_MEDIA = /^\s*[\w.+-]+\/(?:[^;\s]*\+)?xml\s*(?:;|$)/i;
const CHARSET = /;\s*charset\s*=\s*"?([^";\s]+)"?/i;

/** `application/json`, `text/json` and any type that ends in `+json`. */
export function isJsonType(contentType: string | undefined): boolean {
  return contentType === JSON_TYPE || (contentType !== undefined && JSON_MEDIA.test(contentType));
}

/** Whether a body of this type travels as a TextMessage. */
export function isTextType(contentType: string | undefined): boolean {
  return contentType !== undefined && (isJsonType(contentType) || TEXT_MEDIA.test(contentType));
}

export function isXmlType(contentType: string | undefined): boolean {
  return contentType !== undefined && XML_MEDIA.test(contentType);
}

export function charsetOf(contentType: string | undefined): string | undefined {
  return contentType === undefined ? undefined : CHARSET.exec(contentType)?.[1];
}

/** Once text is decoded its first charset no longer applies: it only ever leaves as UTF-8. */
export function withUtf8Charset(contentType: string): string {
  return contentType.replace(CHARSET, (parameter, charset: string) =>
    charset.toLowerCase() === 'utf-8' ? parameter : '; charset=utf-8',
  );
}
