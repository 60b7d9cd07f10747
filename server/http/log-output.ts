export { flushLog, logOutput } from './monitoring/log-output.js';
