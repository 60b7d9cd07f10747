import type { Gateway } from '../gateway.js';
import type { Route } from '../route.js';
import { openApiDocument } from './document.js';
import { forGenerators } from './for-generators.js';

export { viewerFile, VIEWER_PAGE } from './viewer.js';

/** As JSON text. Unless it is to be exact, it keeps to what client generators understand. */
export function openApiJson(gateway: Gateway, routes: readonly Route[], isExact: boolean): string {
  const document = openApiDocument(gateway, routes);
  return JSON.stringify(isExact ? document : forGenerators(document));
}
