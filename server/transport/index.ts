export {
  constantBackoff,
  exponentialBackoff,
  type Backoff,
  type ConstantBackoffOptions,
  type ExponentialBackoffOptions,
  type Jitter,
} from './retry/backoff.js';
export { describeUrl, parseBrokerUrl, type BrokerUrl } from './url/broker-url.js';
export type { ConnectionDetails } from './socket/details.js';
export {
  formatAddress,
  type Address,
  type Endpoint,
  type ProxyOptions,
  type TlsOptions,
} from './endpoint.js';
export { RequestError, TransportError, type TransportErrorCode } from './errors.js';
export { flushInBatches, flushOnEach, flushOnEndOfTurn, type FlushStrategy } from './socket/flush.js';
export { FramedSocket, type FramedSocketOptions } from './socket/framed-socket.js';
export { unmask } from './url/masked-password.js';
export { HostAddresses } from './socket/host-addresses.js';
export { openSocket, type OpenSocketOptions } from './socket/open-socket.js';
export { Pipeline, type PipelineOptions, type RequestOptions } from './socket/pipeline.js';
export { repeat, retry, type RepeatOptions, type RetryOptions } from './retry/retry.js';
export type { ClientParameters } from './url/url-parameters.js';
export { network } from './network.js';
