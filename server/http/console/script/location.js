/* global location */

/** The page is the gateway's root, whatever prefix a proxy puts before it. */
export const ROOT = location.origin + location.pathname.replace(/\/?$/, '/');

/** The queue that is open, which the part after # names. */
export function openName() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    return location.hash.slice(1);
  }
}

export const linkTo = (queue) => `#${encodeURIComponent(queue)}`;
