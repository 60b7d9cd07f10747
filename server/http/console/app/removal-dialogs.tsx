import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { call, queuePath } from './api.js';
import { Dialog } from './dialog.js';
import { number, plural } from './format.js';
import { Problem } from './parts.js';
import { planFor, planForAll } from './selection.js';
import type { Plan, Selection } from './selection.js';

interface RemovalProps {
  queue: string;
  selection: Selection;
}

interface Counted {
  count: number;
  warning?: string;
}

export function PurgeDialog({ queue, selection }: RemovalProps): VNode {
  const [takesAll, setTakesAll] = useState(false);
  const makePlan = (): Promise<Plan> => (takesAll ? planForAll(queue) : planFor(queue, selection));
  const { plan, problem, setPlan } = usePlan(makePlan, takesAll);
  const hasWarned = useRef(false);
  const verb = 'refs' in selection ? 'Delete' : 'Purge';

  const run = async ({ count, names }: Plan): Promise<string> => {
    // A filter also takes what has come since the count. A queue that keeps filling must still be purgeable.
    if ('filter' in names) {
      const now = await makePlan();
      if ('refs' in now.names || (now.count > count && !hasWarned.current)) {
        hasWarned.current = true;
        setPlan(now);
        const rest = 'refs' in now.names ? '' : ' Any that arrive until then are deleted too.';
        throw new Error(
          `Nothing was deleted, because more messages have arrived. Confirm the new count.${rest}`,
        );
      }
    }
    return outcome('Deleted', count, await call('POST', queuePath(queue, '/purge'), { json: names }));
  };
  const mayTakeAll = 'state' in selection && selection.filter === '' && (takesAll || Boolean(plan?.others));
  return (
    <Dialog title={`${verb} from ${queue}`} verb={labelOf(verb, plan)} isDangerous run={runner(plan, run)}>
      <Extent plan={plan} selection={takesAll ? undefined : selection} problem={problem}>
        will be deleted. This cannot be undone.
      </Extent>
      {mayTakeAll && (
        <label class="check">
          <input type="checkbox" checked={takesAll} onChange={() => setTakesAll(!takesAll)} />
          Purge the {selection.state === 'ready' ? 'scheduled' : 'ready'} messages too
        </label>
      )}
    </Dialog>
  );
}

export function RedriveDialog({ queue, selection }: RemovalProps): VNode {
  const { plan, problem } = usePlan(() => planFor(queue, selection));
  const [to, setTo] = useState('');
  const run = async ({ count, names }: Plan): Promise<string> => {
    const json = { ...names, ...('filter' in names && { max: count }), ...(to && { to }) };
    return outcome('Moved', count, await call('POST', queuePath(queue, '/redrive'), { json }));
  };
  return (
    <Dialog title={`Redrive from ${queue}`} verb={labelOf('Redrive', plan)} run={runner(plan, run)}>
      <Extent plan={plan} selection={selection} problem={problem}>
        will be moved, and delivered again.
      </Extent>
      <label>
        To the queue
        <input
          placeholder="Where each came from"
          spellcheck={false}
          value={to}
          onInput={({ currentTarget }) => setTo(currentTarget.value)}
        />
      </label>
    </Dialog>
  );
}

function usePlan(
  make: () => Promise<Plan>,
  variant?: boolean,
): { plan: Plan | undefined; problem: string | undefined; setPlan: (plan: Plan) => void } {
  const [made, setMade] = useState<{ variant: boolean | undefined; plan?: Plan; problem?: string }>();
  useEffect(() => {
    let isWanted = true;
    make().then(
      (plan) => isWanted && setMade({ variant, plan }),
      (error: unknown) => isWanted && setMade({ variant, problem: (error as Error).message }),
    );
    return () => (isWanted = false);
  }, [variant]);
  const current = made?.variant === variant ? made : undefined;
  return { plan: current?.plan, problem: current?.problem, setPlan: (plan) => setMade({ variant, plan }) };
}

interface ExtentProps {
  plan: Plan | undefined;
  selection: Selection | undefined;
  problem: string | undefined;
  children: string;
}

/** Says exactly which messages, and how many. */
function Extent({ plan, selection, problem, children }: ExtentProps): VNode {
  if (problem) return <Problem>{problem}</Problem>;
  if (!plan) return <p class="faint">Counting…</p>;
  const view = selection && 'state' in selection ? selection : undefined;
  const kind = selection ? (view?.state ?? 'selected') : 'ready or scheduled';
  return (
    <div class="extent" role="status">
      <p>
        <b>{plural(plan.count, `${kind} message`)}</b> {children}
      </p>
      {view?.filter && <pre>{view.filter}</pre>}
      {plan.outOf !== undefined && (
        <p class="faint">These are the first of {number(plan.outOf)}. Repeat this for the rest.</p>
      )}
    </div>
  );
}

function labelOf(verb: string, plan: Plan | undefined): string {
  return plan ? `${verb} ${plural(plan.count, 'message')}` : verb;
}

function runner(
  plan: Plan | undefined,
  run: (plan: Plan) => Promise<string>,
): (() => Promise<string>) | undefined {
  return plan && plan.count > 0 ? () => run(plan) : undefined;
}

function outcome(done: string, planned: number, { count, warning }: Counted): string {
  const gone = count < planned ? 'The others had already left, or a consumer holds them.' : '';
  return `${done} ${plural(count, 'message')}. ${warning ?? gone}`;
}
