import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { Problem } from './parts.js';
import { logIn, takesPassword } from './session.js';

export function Login({ refusal, onLogin }: { refusal: string; onLogin: () => void }): VNode {
  const user = useRef<HTMLInputElement>(null);
  const secret = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => (user.current ?? secret.current)?.focus(), []);
  const submit = (event: Event): void => {
    event.preventDefault();
    logIn(user.current?.value ?? '', secret.current?.value ?? '');
    onLogin();
  };
  return (
    <form class="panel fields login" onSubmit={submit}>
      <h1>Log in</h1>
      {takesPassword && (
        <label>
          Broker user <input ref={user} autocomplete="username" />
        </label>
      )}
      <label>
        {takesPassword ? 'Password' : 'Token'}
        <input ref={secret} type="password" autocomplete="current-password" />
      </label>
      <Problem>{refusal}</Problem>
      <button class="primary">Log in</button>
    </form>
  );
}
