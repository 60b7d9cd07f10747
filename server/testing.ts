export * from './embedded/index.js';
export * from './fixtures/index.js';
