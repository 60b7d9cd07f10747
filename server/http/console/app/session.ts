const LOGIN_KEY = `corewire.login:${location.pathname}`;

export const takesPassword = document.getElementById('console')?.dataset.login === 'password';

/** The Authorization header of the login that was typed in this tab. */
export const authorization = (): string | null => sessionStorage.getItem(LOGIN_KEY);

export function logIn(user: string, secret: string): void {
  const pair = new TextEncoder().encode(`${user}:${secret}`);
  const header = takesPassword ? `Basic ${btoa(String.fromCharCode(...pair))}` : `Bearer ${secret.trim()}`;
  sessionStorage.setItem(LOGIN_KEY, header);
}

export function logOut(): void {
  sessionStorage.removeItem(LOGIN_KEY);
}

/** Fires `refused` with the gateway's reason, which is empty if no login had been typed. */
export const logins = new EventTarget();
