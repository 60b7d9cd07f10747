/* global location */
import { $, showNotice } from './dom.js';

const LOGIN_KEY = `corewire.login:${location.pathname}`;

export const takesPassword = !$('user-field').hidden;

/** The Authorization header of the caller's login, if one was typed. */
export let authorization = sessionStorage.getItem(LOGIN_KEY);

export const isAskingForLogin = () => !$('login').hidden;

export function askForLogin(detail) {
  if (isAskingForLogin()) return;
  showNotice($('login-notice'), authorization ? detail : '', true);
  setLogin(null);
  $('login').hidden = false;
  $('main').hidden = true;
  $(takesPassword ? 'user' : 'secret').focus();
}

function setLogin(value) {
  authorization = value;
  if (value) sessionStorage.setItem(LOGIN_KEY, value);
  else sessionStorage.removeItem(LOGIN_KEY);
  $('log-out').hidden = !value;
}

function logIn(event) {
  event.preventDefault();
  const secret = $('secret').value;
  const pair = new TextEncoder().encode(`${$('user').value}:${secret}`);
  setLogin(takesPassword ? `Basic ${btoa(String.fromCharCode(...pair))}` : `Bearer ${secret.trim()}`);
  $('secret').value = '';
  $('login').hidden = true;
  $('main').hidden = false;
}

/** Calls `onLogin` each time that the user has typed a login. */
export function startLogin(onLogin) {
  setLogin(authorization);
  $('login').addEventListener('submit', logIn);
  $('login').addEventListener('submit', onLogin);
  $('log-out').addEventListener('click', () => {
    setLogin(null);
    location.reload();
  });
}
