export {
  constantBackoff,
  exponentialBackoff,
  type Backoff,
  type ConstantBackoffOptions,
  type ExponentialBackoffOptions,
  type Jitter,
} from './backoff.js';
export { describeUrl, parseBrokerUrl, type BrokerUrl } from './broker-url.js';
export type { ConnectionDetails } from './details.js';
export {
  formatAddress,
  type Address,
  type Endpoint,
  type ProxyOptions,
  type TlsOptions,
} from './endpoint.js';
export { RequestError, TransportError, type TransportErrorCode } from './errors.js';
export { flushInBatches, flushOnEach, flushOnEndOfTurn, type FlushStrategy } from './flush.js';
export { FramedSocket, type FramedSocketOptions } from './framed-socket.js';
export { unmask } from './masked-password.js';
export { openSocket, type OpenSocketOptions } from './open-socket.js';
export { Pipeline, type PipelineOptions, type RequestOptions } from './pipeline.js';
export { repeat, retry, type RepeatOptions, type RetryOptions } from './retry.js';
export type { ClientParameters } from './url-parameters.js';
export { network } from './network.js';
