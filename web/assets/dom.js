// Building the page. Strings only ever become text nodes, so no name can become markup.

export const byId = (id) => document.getElementById(id);

/** An element. Attributes and children that are null, undefined or false are left out. */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (isPresent(value)) setAttribute(element, name, value);
  }
  element.append(...children.flat(Infinity).filter(isPresent));
  return element;
}

/**
 * Makes `parent` hold `children`, changing only what differs, so focus, clicks and scrolling survive.
 * An element with a `data-key` stays the same element when its siblings are put in another order.
 */
export function show(parent, ...children) {
  patchChildren(parent, h("div", {}, children));
}

function patchChildren(parent, wanted) {
  const fresh = [...wanted.childNodes];
  let old = parent.firstChild;
  for (const node of fresh) {
    if (old && keyOf(old) !== keyOf(node))
      old = bringForward(old, keyOf(node)) ?? parent.insertBefore(node, old);
    if (!old) {
      parent.append(node);
      continue;
    }
    const next = old.nextSibling;
    if (!old.isEqualNode(node)) patch(old, node);
    old = next;
  }
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
}

const keyOf = (node) => node.getAttribute?.("data-key") ?? null;

/** The first later sibling with that key, put in the place of `first`; null if there is none. */
function bringForward(first, key) {
  const passed = [];
  let found = first;
  for (; found && keyOf(found) !== key; found = found.nextSibling) passed.push(found);
  // An element that is moved loses the focus, so the others move instead.
  if (found?.contains(document.activeElement)) found.after(...passed);
  else if (found) first.before(found);
  return found;
}

function patch(old, node) {
  if (old.nodeName !== node.nodeName) {
    old.replaceWith(node);
  } else if (node.nodeType === Node.TEXT_NODE) {
    old.data = node.data;
  } else {
    for (const name of old.getAttributeNames()) {
      if (!node.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of node.attributes) setAttribute(old, name, value);
    patchChildren(old, node);
  }
}

function setAttribute(element, name, value) {
  // The content security policy allows a style as a property but not as an attribute.
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

function isPresent(value) {
  return value !== null && value !== undefined && value !== false;
}
