/* eslint-disable @typescript-eslint/no-require-imports */
// The package is an ES module. The build bundles it into this file, so that every Node.js can load it on first use.

/** @returns {typeof import('egoroof-blowfish')} */
module.exports = () => require('egoroof-blowfish');
