/* eslint-disable @typescript-eslint/no-require-imports */
// Only a plain `require` loads on first use, at once, and in a way that bundlers follow.

/** @returns {typeof import('@opentelemetry/api')} */
module.exports = () => require('@opentelemetry/api');
