import type { FastifyReply } from 'fastify';
import { offlinePage, type Page } from '../offline-page.js';
import { MARKUP } from './markup.js';
import { STYLE } from './style.js';

let page: Page | undefined;

/** Answers with the console. It holds no data, and so needs no login: its calls carry the caller's own. */
export function consolePage(reply: FastifyReply): string {
  page ??= offlinePage({
    title: 'corewire console',
    style: STYLE,
    markup: MARKUP,
    scriptFile: new URL('console-script.js', import.meta.url),
  });
  reply.headers(page.headers);
  return page.html;
}
