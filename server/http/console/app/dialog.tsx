import { createContext } from 'preact';
import type { ComponentChildren, VNode } from 'preact';
import { useContext, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Problem } from './parts.js';

/** What the parts of a queue's page ask of it. */
export interface Actions {
  /** Opens a dialog, or closes the open one. */
  show: (dialog: VNode | undefined) => void;
  /** Says how an action ended. */
  report: (outcome: string) => void;
  reload: () => void;
}

export const ActionsContext = createContext<Actions | undefined>(undefined);

export const useActions = (): Actions => useContext(ActionsContext) as Actions;

interface DialogProps {
  title: string;
  /** The label of the button that confirms. */
  verb: string;
  isDangerous?: boolean;
  isWide?: boolean;
  /** Resolves to the sentence that reports it. If it fails, the dialog stays open. Without it, nothing can be confirmed. */
  run: (() => Promise<string>) | undefined;
  children: ComponentChildren;
}

export function Dialog({ title, verb, isDangerous, isWide, run, children }: DialogProps): VNode {
  const { show, report, reload } = useActions();
  const element = useRef<HTMLDialogElement>(null);
  const [isBusy, setBusy] = useState(false);
  const [problem, setProblem] = useState<string>();
  useLayoutEffect(() => {
    const dialog = element.current;
    dialog?.showModal();
    return () => dialog?.close();
  }, []);

  const submit = async (): Promise<void> => {
    if (!run || isBusy) return;
    setBusy(true);
    setProblem(undefined);
    try {
      report(await run());
      element.current?.close();
    } catch (error) {
      (element.current?.open ? setProblem : report)((error as Error).message);
    }
    setBusy(false);
    reload();
  };
  return (
    <dialog ref={element} class={isWide ? 'wide' : ''} aria-label={title} onClose={() => show(undefined)}>
      <form
        class="fields"
        onSubmit={(event) => {
          event.preventDefault();
          void submit();
        }}
      >
        <h2>{title}</h2>
        {children}
        <Problem>{problem}</Problem>
        <div class="bar end">
          <button type="button" onClick={() => element.current?.close()}>
            {isBusy ? 'Hide' : 'Cancel'}
          </button>
          <button class={isDangerous ? 'danger' : 'primary'} aria-disabled={!run || isBusy}>
            {isBusy ? 'Working…' : verb}
          </button>
        </div>
      </form>
    </dialog>
  );
}
