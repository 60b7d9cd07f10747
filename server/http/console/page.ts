import type { FastifyReply } from 'fastify';
import type { Settings } from '../../../schemas/settings/settings.js';
import { offlinePage, type Page } from '../response/offline-page.js';
import { SCRIPT, STYLE } from './assets.js';

const pages = new Map<boolean, Page>();

/** Answers with the console. It holds no data, and so needs no login: its calls carry the caller's own. */
export function consolePage(reply: FastifyReply, auth?: Settings['auth']): string {
  const takesPassword = auth === 'basic';
  const page =
    pages.get(takesPassword) ??
    offlinePage({
      title: 'corewire console',
      style: STYLE,
      markup: `<div id="console" data-login="${takesPassword ? 'password' : 'token'}"></div>`,
      script: SCRIPT,
    });
  pages.set(takesPassword, page);
  reply.headers(page.headers);
  return page.html;
}
