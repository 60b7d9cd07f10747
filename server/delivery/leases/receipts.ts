import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { DeliveryError } from '../errors.js';

export type ReceiptOwner = { kind: 'self'; leaseId: string } | { kind: 'replica'; url: string };

const INSTANCE_BYTES = 6;
const SIGNATURE_BYTES = 16;
/** 144 random bits in base64. */
const LEASE_ID_LENGTH = 24;
const LEASE_IDS_AT_A_TIME = 256;
const MAX_RECEIPT_LENGTH = 1024;

/**
 * A receipt is `REPLICA.LEASE`. The first part names this process and its URL under a signature, so another
 * replica forwards only where one of us asked it to. The second is random, and known only to whoever got
 * the message. That makes a receipt unforgeable at the cost of one signature for each process.
 */
export class Receipts {
  readonly #key: Buffer | string;
  readonly #url: string;
  readonly #prefix: string;
  readonly #isShared: boolean;
  #unusedIds = '';

  constructor(secret: string | undefined, replicaUrl = '') {
    this.#key = secret ?? randomBytes(32);
    this.#isShared = secret !== undefined;
    this.#url = replicaUrl.replace(/\/+$/, '');
    const replica = Buffer.concat([randomBytes(INSTANCE_BYTES), Buffer.from(this.#url)]);
    this.#prefix = `${Buffer.concat([this.#sign(replica), replica]).toString('base64url')}.`;
  }

  issue(): { leaseId: string; receipt: string } {
    this.#unusedIds ||= randomBytes(LEASE_IDS_AT_A_TIME * LEASE_ID_LENGTH * 0.75).toString('base64url');
    const leaseId = this.#unusedIds.slice(0, LEASE_ID_LENGTH);
    this.#unusedIds = this.#unusedIds.slice(LEASE_ID_LENGTH);
    return { leaseId, receipt: this.#prefix + leaseId };
  }

  ownerOf(receipt: string): ReceiptOwner {
    // The prefix is no secret, since every caller has it, so this comparison need not take constant time.
    if (receipt.startsWith(this.#prefix))
      return { kind: 'self', leaseId: receipt.slice(this.#prefix.length) };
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

  #verifiedUrl(receipt: string): string {
    const [, text] = (receipt.length <= MAX_RECEIPT_LENGTH && /^([\w-]+)\.[\w-]+$/.exec(receipt)) || [];
    const token = Buffer.from(text ?? '', 'base64url');
    const replica = token.subarray(SIGNATURE_BYTES);
    const isWellFormed = replica.length >= INSTANCE_BYTES && token.toString('base64url') === text;
    if (isWellFormed && timingSafeEqual(token.subarray(0, SIGNATURE_BYTES), this.#sign(replica))) {
      return replica.toString('utf8', INSTANCE_BYTES);
    }
    const hint = this.#isShared
      ? 'by a replica with this secret'
      : 'by this gateway since it started (replicas need a shared secret)';
    throw new DeliveryError('INVALID_RECEIPT', `This is not a receipt that was issued ${hint}`);
  }

  #sign(replica: Buffer): Buffer {
    return createHmac('sha256', this.#key)
      .update('receipt')
      .update(replica)
      .digest()
      .subarray(0, SIGNATURE_BYTES);
  }
}
