export type { RawBody } from '../../client/producer/raw-body.js';
