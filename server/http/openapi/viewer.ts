import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { HttpError } from '../response/statuses.js';

/** Swagger UI would otherwise show the document to an online validator. */
const START_SCRIPT = `SwaggerUIBundle({
  url: new URL('openapi.json?exact=true', location.href).href,
  dom_id: '#viewer',
  validatorUrl: null,
  deepLinking: true,
  tryItOutEnabled: true,
  defaultModelsExpandDepth: 0,
});
`;
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self' 'unsafe-inline'",
  "connect-src 'self'",
  'img-src data: blob:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
];

/** Its links are relative, so it works under any prefix. */
export const VIEWER_PAGE = {
  headers: { 'content-type': 'text/html; charset=utf-8', 'content-security-policy': POLICY.join('; ') },
  html: `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>corewire API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="viewer"></div>
<noscript>This page needs JavaScript. It shows <a href="openapi.json">openapi.json</a>.</noscript>
<script src="docs/swagger-ui-bundle.js"></script>
<script src="docs/start.js"></script>
</html>
`,
};

/** Unpacked for each request, so that two megabytes do not stay in memory for a page that is seldom opened. */
export async function viewerFile(name: string): Promise<string | Buffer> {
  if (name === 'start.js') return START_SCRIPT;
  const { SWAGGER_FILES } = await import('./assets.js');
  const packed = new Map(Object.entries(SWAGGER_FILES)).get(name);
  if (packed === undefined) throw new HttpError('NOT_FOUND', 'The viewer has no such file');
  return promisify(gunzip)(Buffer.from(packed, 'base64'));
}
