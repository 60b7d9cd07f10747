import type { ReportFlags } from '../terminal/report.js';
import type { Flags } from '../settings/flags.js';

export interface ReceiveFlags extends Flags {
  count?: number;
  waitMs?: number;
  follow?: boolean;
  filter?: string;
  create: boolean;
  body?: boolean;
  decodeBytes?: boolean;
}

export interface BrowseFlags extends ReportFlags {
  max?: number;
  after?: string;
  filter?: string;
  scheduled?: boolean;
  decodeBytes?: boolean;
}
