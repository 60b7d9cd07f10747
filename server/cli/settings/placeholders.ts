import { SettingsError } from '../../../schemas/settings/settings.js';

/** `${NAME}`, also as `${env:NAME}`, with a default after `:-`, `-` or `:`, or a complaint after `:?` or `?`. */
const PLACEHOLDER = /\$(\$?)\{(?:env[:.])?([A-Za-z_]\w*)(?:(:?[-?]|:)([^{}]*))?\}/g;
const BARE_VARIABLE = /^\$([A-Z][A-Z\d]*(?:_[A-Z\d]+)*)$/;
/** What Kubernetes, Windows, Helm, Spring and the like leave behind when they fill nothing in. */
const UNFILLED = /^(?:\$\([A-Z_][A-Z\d_]*\)|%[A-Z_][A-Z\d_]*%|\$?\{\{[^{}]+\}\}|\$\{[^{}]+\})$/;
const ESCAPE_ADVICE = 'write $${ for the text ${';

/**
 * Puts the values of variables in the place of `${NAME}`. Passwords may hold any sign, so text that only
 * resembles a placeholder stays. `name` is the setting's path.
 */
export function fillPlaceholders(text: string, name: string, environment: NodeJS.ProcessEnv): string {
  const refusal = (problem: string): SettingsError => new SettingsError(`${name}: ${problem}`, name);
  const bare = BARE_VARIABLE.exec(text)?.[1];
  if (bare !== undefined) {
    const value = valueOf(bare, environment);
    if (value !== undefined || !bare.includes('_')) return value ?? text;
    throw refusal(`the variable ${bare} is not set. A secret that looks like this goes in a file of its own`);
  }
  if (UNFILLED.test(text) && text.search(PLACEHOLDER) !== 0)
    throw refusal('is a placeholder that nothing has filled in; for the value of a variable, write ${NAME}');

  const fill = (whole: string, escape: string, variable: string, operator = '', fallback = ''): string => {
    if (escape !== '') return whole.slice(1);
    const value = valueOf(variable, environment);
    if (value !== undefined && (value !== '' || !operator.startsWith(':'))) return value;
    if (whole !== text && variable !== variable.toUpperCase() && !operator.endsWith('-')) return whole;
    if (operator !== '' && !operator.endsWith('?')) return fallback;
    throw refusal(`the variable ${variable} is not set; ${ESCAPE_ADVICE}`);
  };
  return text.replace(PLACEHOLDER, fill);
}

/** An env file saved on Windows leaves a carriage return on each value. */
export function valueOf(variable: string, environment: NodeJS.ProcessEnv): string | undefined {
  return Object.hasOwn(environment, variable) ? environment[variable]?.replace(/[\r\n]+$/, '') : undefined;
}
