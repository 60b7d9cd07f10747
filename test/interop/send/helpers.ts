import type { Client } from '../../../server/client/index.js';
import type { SettingsInput } from '../../../server/http/index.js';
import { uniqueName } from '../../support/artemis.js';
import { startGateway } from '../../support/gateway.js';
import { clientSuite } from '../client/helpers.js';

export const keyed = (key: string) => ({ 'idempotency-key': key });

/** A client suite that can start gateways too. */
export function sendSuite(name: string) {
  const suite = clientSuite(name);
  const gatewayTo = async (broker: string, settings: SettingsInput = {}) => {
    const gateway = await startGateway({ broker, shutdownGraceMs: 0, ...settings });
    suite.defer(() => gateway.close());
    return gateway;
  };
  return { ...suite, gatewayTo };
}

export async function addDivert(admin: Client, from: string, to: string, { exclusive = false } = {}) {
  const name = uniqueName('divert');
  await admin.manage('broker', 'createDivert', [name, name, from, to, exclusive, null, null, 'STRIP']);
}

export async function idsOn(client: Client, queue: string): Promise<string[]> {
  const ids = [];
  for await (const { id } of client.browse(queue)) ids.push(id);
  return ids;
}
