import { createHash } from 'node:crypto';
import type { Page } from '../inspector/page.js';
import { SCHEMA_PATH } from './parts.js';
import { STYLE } from './style.js';
import type { Content, OpenApiDocument, Operation, Schema } from './types.js';

type Route = Operation & { method: string; path: string };
type AnySchema = Schema | boolean | undefined;

const STYLE_HASH = createHash('sha256').update(STYLE).digest('base64');
const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': `default-src 'none'; style-src 'sha256-${STYLE_HASH}'; img-src data:; frame-ancestors 'none'`,
  'x-content-type-options': 'nosniff',
};
/** Past this, a union is counted and not listed. */
const MAX_LISTED_OPTIONS = 12;

/** The document as one page with no script, which needs nothing else from any server. */
export function referencePage({ info, paths, components, security }: OpenApiDocument): Page {
  const groups = new Map<string, Route[]>();
  for (const [path, methods] of Object.entries(paths)) {
    for (const [method, operation] of Object.entries(methods)) {
      const [tag] = operation.tags;
      groups.set(tag, [...(groups.get(tag) ?? []), { ...operation, method, path }]);
    }
  }
  const login = Object.keys(security[0] ?? {})[0];
  const errors = Object.entries(components.responses).map(([status, { description }]) => [
    `<b id="${status}">${status}</b>`,
    prose(description),
  ]);
  const html = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escape(info.title)} API</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
</head>
<body>
<nav>
${each(groups, ([tag, routes]) => `<b>${escape(tag)}</b>${each(routes, (route) => link(route.operationId, route.summary))}`)}
<b>Reference</b>${link('schemas', 'Schemas')}${link('errors', 'Errors')}
</nav>
<main>
<h1>${escape(info.title)} API</h1>
<p>${prose(info.description)} ${login ? `This gateway needs ${login} authentication.` : ''}
See also <a href="openapi.json">openapi.json</a> and the <a href="inspect">frame inspector</a>.</p>
${each(groups, ([tag, routes]) => `<h2>${escape(tag)}</h2>${each(routes, (route) => routeSection(route, components.schemas))}`)}
<h2 id="schemas">Schemas</h2>
${each(Object.entries(components.schemas), ([name, schema]) => schemaSection(name, schema))}
<h2 id="errors">Errors</h2>
<section><p>Each is a ${link('Problem')} with one of these codes.</p>${table(errors)}</section>
</main>
</body>
</html>
`;
  return { html, headers: HEADERS };
}

function routeSection(route: Route, schemas: Record<string, Schema>): string {
  const { operationId, method, path, summary, description = '', parameters = [], requestBody } = route;
  const inputs = parameters.map(({ name, in: place, schema, description: text }) => [
    code(name),
    `${place}: ${typeOf(schema)}`,
    prose(text),
  ]);
  const body = requestBody?.content ?? {};
  const [first] = Object.values(body);
  const bodyRef = first?.schema.$ref ?? first?.schema.anyOf?.[0]?.$ref ?? '';
  const example = first?.example ?? schemas[bodyRef.slice(SCHEMA_PATH.length)]?.examples?.[0];
  const answers: string[][] = [];
  const failures: string[] = [];
  for (const [status, response] of Object.entries(route.responses)) {
    if ('$ref' in response) failures.push(link(status));
    else answers.push([status, contentOf(response.content ?? {}), prose(response.description)]);
  }
  if (failures.length > 0) answers.push(['Errors', link('Problem'), failures.join(' ')]);
  return `<section id="${operationId}">
<h3><span class="method ${method}">${method}</span>${code(path)}</h3>
<p><b>${escape(summary)}.</b> ${prose(description)}</p>
${inputs.length > 0 ? `<h4>Parameters</h4>${table(inputs)}` : ''}
${requestBody ? `<h4>Body${requestBody.required ? '' : ' (optional)'}</h4><p>${contentOf(body)}</p>` : ''}
${example === undefined ? '' : sample(example)}
<h4>Responses</h4>${table(answers)}
</section>`;
}

function schemaSection(name: string, schema: Schema): string {
  const fields = Object.entries(schema.properties ?? {}).map(([key, field]) => [
    code(key) + (schema.required?.includes(key) ? ' (required)' : ''),
    typeOf(field),
    prose(typeof field === 'object' ? field.description : ''),
  ]);
  const shape = fields.length > 0 ? table(fields) : `<p>${typeOf(schema)}</p>`;
  const examples = each(schema.examples ?? [], sample);
  return `<section id="${name}"><h3>${name}</h3><p>${prose(schema.description)}</p>${shape}${examples}</section>`;
}

function contentOf(content: Content): string {
  return Object.entries(content)
    .map(([type, { schema }]) => (type.endsWith('json') ? `${typeOf(schema)} as ` : '') + code(type))
    .join('<br>');
}

function typeOf(schema: AnySchema): string {
  if (typeof schema !== 'object') return 'any';
  const preset = schema.default === undefined ? '' : `, default ${code(JSON.stringify(schema.default))}`;
  return shapeOf(schema) + preset;
}

function shapeOf(schema: Schema): string {
  const { $ref, type = 'any', minimum, maximum = Infinity } = schema;
  if ($ref !== undefined) return link($ref.slice(SCHEMA_PATH.length));
  const values = schema.const === undefined ? schema.enum : [schema.const];
  if (values) return values.map((value) => code(JSON.stringify(value))).join(' ');
  const options = (schema.anyOf ?? schema.oneOf)?.filter((option) => option.type !== 'null');
  if (options && options.length > MAX_LISTED_OPTIONS) return `One of ${options.length} forms in openapi.json`;
  if (options) return options.map(typeOf).join(' or ');
  if (type === 'array') return `array of ${typeOf(schema.items as AnySchema)}`;
  const range = minimum !== undefined && maximum < 2 ** 31 ? `, ${minimum} to ${maximum}` : '';
  return (
    escape(
      [type]
        .flat()
        .filter((name) => name !== 'null')
        .join(' or '),
    ) + range
  );
}

function each<Item>(items: Iterable<Item>, render: (item: Item) => string): string {
  return Array.from(items, (item) => render(item)).join('');
}

function table(rows: string[][]): string {
  return `<table>${each(rows, (cells) => `<tr>${each(cells, (cell) => `<td>${cell}</td>`)}</tr>`)}</table>`;
}

function link(id: string, text = id): string {
  return `<a href="#${escape(id)}">${escape(text)}</a>`;
}

function sample(value: unknown): string {
  return `<pre>${escape(typeof value === 'string' ? value : JSON.stringify(value))}</pre>`;
}

function code(text: string): string {
  return `<code>${escape(text)}</code>`;
}

/** Descriptions are Markdown, of which they use only code spans. */
function prose(text = ''): string {
  return escape(text).replace(/`([^`]+)`/g, '<code>$1</code>');
}

function escape(text: string): string {
  return text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}
