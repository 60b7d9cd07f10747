import type { UserClient } from '../../delivery/index.js';
import type { Scopes } from '../access/scopes.js';

/** Who a token or a certificate says that the caller is. */
export interface CallerIdentity {
  /** The same at every replica, and after the token or certificate is replaced. */
  name?: string | undefined;
  /** Left out, the gateway sets no limit. */
  scopes?: Scopes;
  /** When the login ends, in epoch milliseconds. */
  expiresAt?: number;
  /** Aborts when the login is withdrawn. */
  withdrawn?: AbortSignal;
  /** The `Authorization` that stands for this caller at another replica, if the request's own will not do. */
  vouch?: () => string;
}

/** Who is calling, and the broker connection that acts for them. */
export interface Principal extends CallerIdentity {
  user: UserClient;
}
