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

/** Makes `parent` hold `children`, changing only what differs, so focus, clicks and scrolling survive. */
export function show(parent, ...children) {
  patchChildren(parent, h("div", {}, children));
}

function patchChildren(parent, wanted) {
  const fresh = [...wanted.childNodes];
  fresh.forEach((node, place) => {
    const old = parent.childNodes[place];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) patch(old, node);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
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
