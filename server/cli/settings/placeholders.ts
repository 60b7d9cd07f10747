import { SettingsError } from '../../../schemas/settings/settings.js';

/** `${NAME}`, also as `${env:NAME}`, with a default after `:-`, `-` or `:`, or a complaint after `:?` or `?`. */
const PLACEHOLDER = /\$(\$?)\{(?:env[:.])?([A-Za-z_]\w*)(?:(:?[-?]|:)([^{}]*))?\}/g;
const BARE_VARIABLE = /^\$([A-Z][A-Z\d]*(?:_[A-Z\d]+)*)$/;
/** What Kubernetes, Windows, Helm, Spring and the like leave behind when they fill nothing in. */
const UNFILLED = /^(?:\$\([A-Z_][A-Z\d_]*\)|%[A-Z_][A-Z\d_]*%|\$?\{\{[^{}]+\}\}|\$\{[^{}]+\})$/;

/** A placeholder that nothing has filled in. */
export interface Unfilled {
  /** Whether it is the whole value. */
  isAlone: boolean;
  /** The variable that is not set, unless the placeholder is another tool's. */
  variable?: string;
}

/**
 * Puts the values of variables in the place of `${NAME}`. Passwords and filters may hold any sign, so what cannot
 * be filled in stays as it was written. `name` is the setting's path.
 */
export function fillPlaceholders(
  text: string,
  name: string,
  environment: NodeJS.ProcessEnv,
): { text: string; unfilled?: Unfilled | undefined } {
  const bare = BARE_VARIABLE.exec(text)?.[1];
  if (bare !== undefined) {
    const value = valueOf(bare, environment);
    if (value !== undefined || !bare.includes('_')) return { text: value ?? text };
    return { text, unfilled: { isAlone: true, variable: bare } };
  }
  if (UNFILLED.test(text) && text.search(PLACEHOLDER) !== 0) return { text, unfilled: { isAlone: true } };

  let unfilled: Unfilled | undefined;
  const fill = (whole: string, escape: string, variable: string, operator = '', fallback = ''): string => {
    if (escape !== '') return whole.slice(1);
    const value = valueOf(variable, environment);
    if (value !== undefined && (value !== '' || !operator.startsWith(':'))) return value;
    if (whole !== text && variable !== variable.toUpperCase() && !operator.endsWith('-')) return whole;
    if (operator.endsWith('?')) throw new SettingsError(`${name}: the variable ${variable} is not set`, name);
    if (operator !== '') return fallback;
    unfilled ??= { isAlone: whole === text, variable };
    return whole;
  };
  return { text: text.replace(PLACEHOLDER, fill), unfilled };
}

/** An env file saved on Windows leaves a carriage return on each value. */
export function valueOf(variable: string, environment: NodeJS.ProcessEnv): string | undefined {
  return Object.hasOwn(environment, variable) ? environment[variable]?.replace(/[\r\n]+$/, '') : undefined;
}
