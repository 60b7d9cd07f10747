/** As in package.json, which a user's bundle does not hold. A test keeps the two equal. */
export const VERSION = '0.3.0';
