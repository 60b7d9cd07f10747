/* eslint-disable @typescript-eslint/no-require-imports */
// The build bundles the package into this file, since installing it brings megabytes of test data.

/** @returns {typeof import('prom-client')} */
module.exports = () => require('prom-client');
