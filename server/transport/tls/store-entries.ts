/** What a JKS, JCEKS or PKCS12 file holds, in PEM. */
export interface JavaStore {
  /** As in Java, these are the trusted entries and the first certificate of each key. */
  trusted: string[];
  identities: { alias: string; open(): { cert: string; key: string | Buffer } }[];
}
