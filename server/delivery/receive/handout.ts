export type { LeasedMessage as Handout } from './leased-messages.js';
