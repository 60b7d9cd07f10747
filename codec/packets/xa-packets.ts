import { correlationId } from './connection-packets.js';
import { optional, packet } from './declare.js';
import { boolean, bytes, int, list, nullable, string, struct } from './fields.js';
import { CORRELATED_SEND_VERSION } from './versions.js';

const xid = struct('Xid', { formatId: int, branchQualifier: bytes, globalTransactionId: bytes });
export type Xid = ReturnType<typeof xid.read>;

export const xaPackets = {
  XaStart: packet(
    { code: 51, from: 'client', doc: "Makes a new branch the session's transaction." },
    { xid },
  ),
  XaEnd: packet(
    { code: 52, from: 'client', doc: 'Detaches the branch from the session.' },
    { xid, failed: boolean },
  ),
  XaPrepare: packet({ code: 54, from: 'client', doc: 'Prepares a branch.' }, { xid }),
  XaCommit: packet({ code: 53, from: 'client', doc: 'Commits a branch.' }, { xid, onePhase: boolean }),
  XaRollback: packet(
    {
      code: 56,
      from: 'client',
      doc: "Rolls back a branch, and returns the sending session's unacked messages.",
    },
    { xid },
  ),
  XaJoin: packet({ code: 57, from: 'client', doc: 'Joins an existing branch.' }, { xid }),
  XaSuspend: packet({ code: 58, from: 'client', doc: "Suspends the session's branch." }, {}),
  XaResume: packet({ code: 59, from: 'client', doc: 'Resumes a suspended branch.' }, { xid }),
  XaForget: packet({ code: 60, from: 'client', doc: 'Forgets a heuristically completed branch.' }, { xid }),
  XaAfterFailed: packet(
    { code: 39, from: 'client', doc: 'Marks a branch as cut by a failover. No reply.' },
    { xid },
  ),
  XaResponse: packet(
    { code: 55, from: 'broker', doc: 'Answers an XA request, with a code of XAException.' },
    { error: boolean, responseCode: int, message: nullable(string) },
    optional({ correlationId }, CORRELATED_SEND_VERSION),
  ),
  XaGetInDoubtXids: packet({ code: 61, from: 'client', doc: 'Asks for the prepared branches.' }, {}),
  XaGetInDoubtXidsResponse: packet({ code: 62, from: 'broker', doc: 'Lists them.' }, { xids: list(xid) }),
  XaSetTimeout: packet(
    { code: 63, from: 'client', doc: "Sets the time limit of the session's branches." },
    { timeoutSeconds: int },
  ),
  XaSetTimeoutResponse: packet({ code: 64, from: 'broker', doc: 'Answers XaSetTimeout.' }, { ok: boolean }),
  XaGetTimeout: packet({ code: 65, from: 'client', doc: 'Asks for that time limit.' }, {}),
  XaGetTimeoutResponse: packet(
    { code: 66, from: 'broker', doc: 'Answers XaGetTimeout.' },
    { timeoutSeconds: int },
  ),
};
