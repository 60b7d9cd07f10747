import { createHash } from 'node:crypto';

export interface Page {
  html: string;
  headers: Record<string, string>;
}

interface PageParts {
  title: string;
  style: string;
  /** What the body holds. */
  markup: string;
  /** A module that imports nothing, since an inline script can fetch none. */
  script: string;
}

/** A whole page in one response. Its policy allows only its own script and style, and calls to its origin. */
export function offlinePage({ title, style, markup, script: given }: PageParts): Page {
  // A browser hashes the text after turning CRLF into LF.
  const script = given.replaceAll('\r\n', '\n');
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(style)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ];
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': policy.join('; '),
    'x-content-type-options': 'nosniff',
    'referrer-policy': 'no-referrer',
  };
  const html = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="data:,">
<style>${style}</style>
</head>
<body>${markup}<script type="module">${script}</script>
</body>
</html>
`;
  return { html, headers };
}

function hashOf(text: string): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
}
