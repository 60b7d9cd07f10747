import { connect } from '../../server/client/index.js';
import { until } from '../support/until.js';
import { LANES } from './lanes.js';
import { LOGIN, RECOVERY_LIMIT_MS, type Rig } from './rig.js';

/**
 * When a link is cut right behind transacted sends, Artemis may go on counting their size against the address
 * until it restarts. Where that leaves an empty address full, this does what the docs tell an operator to do.
 * It says what it has excused.
 */
export async function relieveLeakedAddresses(rig: Rig): Promise<string[]> {
  const notes = [];
  for (const { queue } of [LANES.blocking, LANES.failing]) {
    if (!rig.traffic.lanes.some((lane) => lane.queue === queue)) continue;
    const isEmptyAndFull = async (): Promise<boolean> =>
      (await rig.total(`queue.${queue}`, 'getMessageCount')) === 0 &&
      (await rig.total(`address.${queue}`, 'getAddressLimitPercent')) >= 100;
    // A transaction that a gateway has left open would look the same, and would be our fault.
    if (!(await isEmptyAndFull()) || !(await withoutGateways(rig, isEmptyAndFull))) continue;
    const bytes = await rig.total(`address.${queue}`, 'getAddressSize');
    notes.push(
      `The broker counts ${bytes} bytes for ${queue}, which has no message and no sender. It now pages`,
    );
    const operator = await connect(`${rig.topology.nodes[0]!.url}?ha=false`, LOGIN);
    const settings = JSON.stringify({
      addressFullMessagePolicy: 'PAGE',
      maxSizeBytes: 1 << 24,
      pageSizeBytes: 1 << 20,
    });
    await operator.manage('broker', 'addAddressSettings', [queue, settings]).finally(() => operator.close());
  }
  return notes;
}

async function withoutGateways<Result>(rig: Rig, look: () => Promise<Result>): Promise<Result> {
  const proxies = rig.replicas.map(({ wire }) => wire.proxy);
  for (const proxy of proxies) {
    proxy.refuse();
    proxy.cut();
  }
  try {
    // The AMQP application keeps its connection.
    const areGone = (): boolean => (rig.topology.nodes[0]!.status?.census?.connections ?? Infinity) <= 1;
    await until(areGone, "the broker to close the gateways' sessions", RECOVERY_LIMIT_MS);
    return await look();
  } finally {
    for (const proxy of proxies) proxy.heal();
  }
}
