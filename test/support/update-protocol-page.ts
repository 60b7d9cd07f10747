import { readFileSync, writeFileSync } from 'node:fs';
import { PROTOCOL_PAGE, withGeneratedTables } from './protocol-tables.js';

writeFileSync(PROTOCOL_PAGE, withGeneratedTables(readFileSync(PROTOCOL_PAGE, 'utf8')));
