import { z } from 'zod';
import type { Gateway } from '../gateway.js';
import { JSON_UTF8 } from '../response/output.js';
import { route, TEXT, type Route } from '../route.js';

const PUBLIC = { method: 'GET', tag: 'Operations', rights: 'public' } as const;

const load = (): Promise<typeof import('../openapi/index.js')> => import('../openapi/index.js');

/** The OpenAPI document and its viewer. They describe `apiRoutes` and themselves, and load on first use. */
export function referenceRoutes(gateway: Gateway, apiRoutes: readonly Route[]): Route[] {
  const documents = new Map<boolean, string>();
  const own: Route[] = [
    route({
      ...PUBLIC,
      path: '/openapi.json',
      operationId: 'openApi',
      summary: 'This API as OpenAPI 3.1',
      query: z.object({
        exact: z
          .boolean()
          .default(false)
          .describe('Keeps the unions and nulls that trip up client generators.'),
      }),
      responses: { 200: { description: 'The document.', schema: z.looseObject({}) } },
      problems: [400],
      async handle({ query: { exact }, reply }) {
        const json =
          documents.get(exact) ?? (await load()).openApiJson(gateway, [...apiRoutes, ...own], exact);
        documents.set(exact, json);
        reply.type(JSON_UTF8);
        return json;
      },
    }),
    route({
      ...PUBLIC,
      path: '/docs',
      operationId: 'docs',
      summary: 'This API as a page',
      responses: { 200: { description: 'The page.', content: { 'text/html': TEXT } } },
      async handle({ reply }) {
        const { html, headers } = (await load()).VIEWER_PAGE;
        reply.headers(headers);
        return html;
      },
    }),
    route({
      ...PUBLIC,
      path: '/docs/:file',
      operationId: 'docsFile',
      summary: 'A script or style sheet of that page',
      params: {
        file: z.string().meta({ description: 'The name that the page links to.', examples: ['start.js'] }),
      },
      responses: {
        200: { description: 'The file.', content: { 'text/javascript': TEXT, 'text/css': TEXT } },
      },
      problems: [404],
      async handle({ params: { file }, reply }) {
        const content = await (await load()).viewerFile(file);
        reply.type(`text/${file.endsWith('.css') ? 'css' : 'javascript'}; charset=utf-8`);
        return content;
      },
    }),
  ];
  return own;
}
