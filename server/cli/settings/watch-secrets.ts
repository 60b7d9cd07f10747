import { stat } from 'node:fs/promises';
import type { FastifyInstance } from 'fastify';
import { watchContent } from '../../support/watch-content.js';
import { checkSettings, type GatheredSettings } from './load.js';
import type { SecretFile } from './secret-file.js';

/** Hands the gateway its secrets again whenever one of their files changes, for as long as the process runs. */
export async function watchSecrets(app: FastifyInstance, gathered: GatheredSettings): Promise<void> {
  const use = (file: SecretFile, content: string): void => {
    const before = file.value;
    file.value = content;
    try {
      const { brokerPassword, token, tokens, secret, previousSecret, webhooks } = checkSettings(gathered);
      app.corewire.updateSecrets({ brokerPassword, token, tokens, secret, previousSecret, webhooks });
    } catch (error) {
      file.value = before;
      throw error;
    }
    app.log.info({ setting: file.name }, 'read a changed secret file');
  };
  for (const file of gathered.secretFiles) {
    // A pipe can be read only once.
    if (!(await stat(file.path).catch(() => undefined))?.isFile()) continue;
    watchContent({
      initial: file.value,
      read: () => file.read(),
      apply: (content) => use(file, content),
      onProblem: (reason) =>
        app.log.error({ setting: file.name, reason }, 'a secret file cannot be used; its old value stays'),
    });
  }
}
