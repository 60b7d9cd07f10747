import type { Gateway } from '../gateway.js';
import type { Page } from '../inspector/page.js';
import { openApiDocument } from './document.js';
import { referencePage } from './page.js';

export interface ApiReference {
  json: string;
  page: Page;
}

/** The OpenAPI document of one gateway, with its limits and its kind of login, and the page that shows it. */
export function apiReference(gateway: Gateway): ApiReference {
  const document = openApiDocument(gateway);
  return { json: JSON.stringify(document), page: referencePage(document) };
}
