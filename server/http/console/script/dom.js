/* global document */
// Whatever comes from the broker reaches the page as text nodes, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

export function showNotice(node, text = '', isProblem = false) {
  node.textContent = text;
  node.classList.toggle('problem', isProblem);
}
