import { errorMessage, ExceptionCode } from '../../../codec/index.js';
import { throwIfAborted } from '../../support/index.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { Reconnector } from '../connection/reconnector.js';
import { BrokerError, ClientError } from '../errors.js';
import { managementOf } from './management.js';
import { queryQueue } from './queues.js';
import type { QueueInfo } from './queues.js';

/** A broker that an operation covers. */
export interface Node {
  /** Its place in `clusterNodes`. The client's own broker comes last. */
  index: number;
  state: ConnectionState;
}

export interface QueueOnNode extends Node {
  queue: QueueInfo;
}

export interface Coverage<Covered = QueueOnNode> {
  nodes: Covered[];
  /** Set if one of `clusterNodes` cannot be reached. */
  outage: ClientError | undefined;
  /** Says which part of a cluster an answer leaves out. */
  warning: string | undefined;
}

const ONE_NODE = 'This covers one node of a cluster. List the nodes in clusterNodes to cover them all';

/** The nodes of `clusterNodes`, and the client's own broker unless it is one of them. */
export async function reachNodes(own: Reconnector, signal: AbortSignal | undefined): Promise<Coverage<Node>> {
  const { clusterNodes } = own;
  if (clusterNodes.length === 0) {
    const state = await own.ready(signal);
    return {
      nodes: [{ index: 0, state }],
      outage: undefined,
      // The broker announces its cluster a moment after the login.
      get warning() {
        return state.connection.isInCluster ? ONE_NODE : undefined;
      },
    };
  }
  // A node that is known to be down is not waited for.
  const reach = (node: Reconnector): Promise<ConnectionState> =>
    node.ready(signal, node.error ? 0 : undefined);
  const answers = await Promise.allSettled([...clusterNodes, own].map(reach));
  throwIfAborted(signal);
  const reached: Node[] = [];
  const missed: string[] = [];
  for (const [index, answer] of answers.entries()) {
    if (answer.status === 'fulfilled') reached.push({ index, state: answer.value });
    else if (index < clusterNodes.length)
      missed.push(`clusterNodes[${index}] (${errorMessage(answer.reason)})`);
  }
  if (reached.length === 0) throw (answers.at(-1) as PromiseRejectedResult).reason;
  const ids = await Promise.all(reached.map(({ state }) => nodeIdIfKnown(state)));
  const nodes = reached.filter(({ index }, at) =>
    ids[at] === undefined ? index < clusterNodes.length || at === 0 : ids.indexOf(ids[at]) === at,
  );
  if (missed.length === 0) return { nodes, outage: undefined, warning: undefined };
  const list = missed.join(' and ');
  return {
    nodes,
    outage: new ClientError('NOT_CONNECTED', `Nothing was done, because there is no way to ${list}`),
    warning: `This leaves out ${list}`,
  };
}

/** Those of the nodes that have the queue, which may be none. */
export async function findQueue(
  own: Reconnector,
  name: string,
  signal: AbortSignal | undefined,
): Promise<Coverage> {
  const coverage = await reachNodes(own, signal);
  const nodes = await nodesWithQueue(coverage.nodes, name, signal);
  return { ...coverage, nodes };
}

export async function nodesWithQueue(
  nodes: readonly Node[],
  name: string,
  signal: AbortSignal | undefined,
): Promise<QueueOnNode[]> {
  const found = await Promise.all(
    nodes.map(async (node) => {
      const queue = await queryQueue(node.state.session, name, { signal });
      return queue ? [{ ...node, queue }] : [];
    }),
  );
  return found.flat();
}

/** Like `findQueue`, but rejects if no node has the queue. */
export async function locateQueue(
  own: Reconnector,
  name: string,
  signal: AbortSignal | undefined,
): Promise<Coverage> {
  const coverage = await findQueue(own, name, signal);
  if (coverage.nodes.length > 0) return coverage;
  const missing = `There is no queue ${JSON.stringify(name)}`;
  throw coverage.outage ?? new BrokerError(ExceptionCode.QUEUE_DOES_NOT_EXIST, missing);
}

/** The queue as the first of the nodes has it, with the counts of all. */
export function summed(nodes: readonly QueueOnNode[]): QueueInfo {
  return nodes
    .map(({ queue }) => queue)
    .reduce((all, { messageCount, consumerCount }) => ({
      ...all,
      messageCount: all.messageCount + messageCount,
      consumerCount: all.consumerCount + consumerCount,
    }));
}

const nodeIds = new WeakMap<ConnectionState, string>();

/** The id that a broker shares with its backup. A member of a cluster tells it only through management. */
export async function nodeIdOf(state: ConnectionState): Promise<string> {
  const id =
    state.connection.loneNodeId ??
    nodeIds.get(state) ??
    (await managementOf(state).ask<string>('broker', 'getNodeID'));
  nodeIds.set(state, id);
  return id;
}

/** For work that goes on without the `manage` permission. */
export async function nodeIdIfKnown(state: ConnectionState): Promise<string | undefined> {
  if (managementOf(state).wasRefused) return state.connection.loneNodeId ?? nodeIds.get(state);
  // On a new connection, the broker's announcement of its id may come while it is being asked.
  return nodeIdOf(state).catch(() => state.connection.loneNodeId);
}

/** Joins the warnings that there are. */
export function withWarning<Result extends object>(
  result: Result,
  ...warnings: (string | undefined)[]
): Result & { warning?: string } {
  const warning = warnings.filter(Boolean).join('. ');
  return warning === '' ? result : { ...result, warning };
}
