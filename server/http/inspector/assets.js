// The build replaces this module with the values that it exports.
import { readFileSync } from 'node:fs';

export const SCRIPT = readFileSync(new URL('script.js', import.meta.url), 'utf8');
