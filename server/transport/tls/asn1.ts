import forge from 'node-forge';

export type Asn1 = forge.asn1.Asn1;

const UNREADABLE = 'it is not a JKS, JCEKS, PKCS12, PEM or PEMCFG file that can be read';

export function parseAsn1(der: Buffer): Asn1 {
  try {
    return forge.asn1.fromDer(der.toString('binary'));
  } catch (cause) {
    throw new Error(UNREADABLE, { cause });
  }
}

/** The value that these indexes lead to. */
export function at(root: Asn1, ...path: number[]): Asn1 {
  const found = path.reduce<Asn1 | undefined>((node, index) => node && childrenOf(node)[index], root);
  if (found) return found;
  throw new Error(UNREADABLE);
}

/** Some tools write a long string in pieces. */
export function bytesOf({ value }: Asn1): Buffer {
  return typeof value === 'string' ? Buffer.from(value, 'binary') : Buffer.concat(value.map(bytesOf));
}

export const childrenOf = (node?: Asn1): Asn1[] => (Array.isArray(node?.value) ? node.value : []);
