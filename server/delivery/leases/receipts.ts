import { random } from '../../support/index.js';
import { DeliveryError } from '../errors.js';
import { LEASE_ID_LENGTH } from './lease-table.js';
import { SIGNATURE_BYTES, type ReplicaKeys } from './replica-keys.js';

export type ReceiptOwner = { kind: 'self'; leaseId: string } | { kind: 'replica'; url: string };

const INSTANCE_BYTES = 6;
const MAX_RECEIPT_LENGTH = 1024;
/** How many sets of keys this process remembers having signed with. */
const MAX_FORMS = 64;

/** What stands around the lease id in every receipt that is issued under one set of keys. */
interface ReceiptForm {
  keys: readonly string[];
  prefix: string;
  suffix: string;
}

/**
 * A receipt is `REPLICA.LEASE`. The first part names this process and its URL under a signature, so another
 * replica forwards only where one of us asked it to. The second is mostly random, and known only to whoever got
 * the message. That makes a receipt unforgeable at the cost of one signature for each process. After a change of the
 * key, signatures by the former keys follow the lease id, where a replica of version 0.1.0 passes them on unread.
 */
export class Receipts {
  readonly #keys: ReplicaKeys;
  readonly #url: string;
  readonly #replica: Buffer;
  /** The newest first. */
  #forms: ReceiptForm[] = [];

  constructor(keys: ReplicaKeys, replicaUrl = '') {
    this.#keys = keys;
    this.#url = replicaUrl.replace(/\/+$/, '');
    this.#replica = Buffer.concat([random.bytes(INSTANCE_BYTES), Buffer.from(this.#url)]);
  }

  issue(leaseId: string): string {
    const { prefix, suffix } = this.#currentForm();
    return prefix + leaseId + suffix;
  }

  ownerOf(receipt: string): ReceiptOwner {
    // A form is no secret, since every caller has it, so these comparisons need not take constant time.
    for (const { prefix, suffix } of this.#forms) {
      const [start, end] = [prefix.length, prefix.length + LEASE_ID_LENGTH];
      if (receipt.slice(0, start) === prefix && receipt.slice(end) === suffix)
        return { kind: 'self', leaseId: receipt.slice(start, end) };
    }
    const url = this.#verifiedUrl(receipt);
    if (url !== '' && url !== this.#url) return { kind: 'replica', url };
    const owner =
      url === ''
        ? 'a gateway that has restarted, or a replica that has no replicaUrl'
        : 'a gateway that has restarted';
    throw new DeliveryError(
      'LEASE_LOST',
      `The lease is lost: it was held by ${owner}. The message will be delivered again`,
    );
  }

  #currentForm(): ReceiptForm {
    const keys = this.#keys.all;
    if (this.#forms[0]?.keys === keys) return this.#forms[0];
    const signatures = this.#keys.sign('receipt', this.#replica);
    const signed = Buffer.concat([signatures.subarray(0, SIGNATURE_BYTES), this.#replica]);
    const suffix = signatures.toString('base64url', SIGNATURE_BYTES);
    const form = { keys, prefix: `${signed.toString('base64url')}.`, suffix };
    this.#forms = [form, ...this.#forms].slice(0, MAX_FORMS);
    return form;
  }

  #verifiedUrl(receipt: string): string {
    const [, text, lease = ''] =
      (receipt.length <= MAX_RECEIPT_LENGTH && /^([\w-]+)\.([\w-]+)$/.exec(receipt)) || [];
    const token = Buffer.from(text ?? '', 'base64url');
    const replica = token.subarray(SIGNATURE_BYTES);
    const isWellFormed = replica.length >= INSTANCE_BYTES && token.toString('base64url') === text;
    const former = Buffer.from(lease.slice(LEASE_ID_LENGTH), 'base64url');
    const signatures = Buffer.concat([token.subarray(0, SIGNATURE_BYTES), former]);
    // One that names this process and has none of its forms was altered.
    if (isWellFormed && !replica.equals(this.#replica) && this.#keys.verifies('receipt', replica, signatures))
      return replica.toString('utf8', INSTANCE_BYTES);
    const hint = this.#keys.isShared
      ? 'by a replica with this secret'
      : 'by this gateway since it started (replicas need a shared secret)';
    throw new DeliveryError('INVALID_RECEIPT', `This is not a receipt that was issued ${hint}`);
  }
}
