type Child = Node | string | false | null | undefined;

const present = (children: readonly Child[]): (Node | string)[] =>
  children.filter((child) => child !== false && child !== null && child !== undefined);

/** Makes an element. A string becomes a text node, and no code here sets HTML, so users' text stays text. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: string | Record<string, string> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  const named = typeof attributes === 'string' ? { class: attributes } : attributes;
  for (const [name, value] of Object.entries(named)) made.setAttribute(name, value);
  made.append(...present(children));
  return made;
}

export function svgElement(tag: 'svg' | 'path', attributes: Record<string, string>): SVGElement {
  const made = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

export function styled<Made extends HTMLElement>(made: Made, style: Record<string, string>): Made {
  for (const [name, value] of Object.entries(style)) made.style.setProperty(name, value);
  return made;
}

/**
 * Makes `parent` hold the like of `children`, and changes only the nodes that differ. So a refresh takes away
 * no focus, selection or open menu. Listeners belong on `parent`, as the new nodes may be thrown away.
 */
export function render(parent: Element, ...children: Child[]): void {
  const wanted = present(children).map((child) => (typeof child === 'string' ? new Text(child) : child));
  const had = [...parent.childNodes];
  for (const extra of had.splice(wanted.length)) extra.remove();
  wanted.forEach((next, index) => {
    const old = had.at(index);
    if (!old) parent.append(next);
    else if (old.isEqualNode(next)) return;
    else if (old instanceof HTMLElement && next instanceof HTMLElement && old.tagName === next.tagName)
      adopt(old, next);
    else old.replaceWith(next);
  });
}

function adopt(old: HTMLElement, next: HTMLElement): void {
  for (const name of old.getAttributeNames()) if (!next.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of next.attributes) {
    // The page's policy forbids the style attribute, but not the style object.
    if (name === 'style') old.style.cssText = next.style.cssText;
    else if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  render(old, ...next.childNodes);
}

/** Calls `take` with the `data-NAME` of whatever is clicked inside `parent` and has one. */
export function onClick(parent: HTMLElement, name: string, take: (value: string) => void): void {
  parent.addEventListener('click', ({ target }) => {
    const value = target instanceof Element && target.closest(`[data-${name}]`)?.getAttribute(`data-${name}`);
    if (typeof value === 'string') take(value);
  });
}

/** The bar at the top of both pages. */
export function masthead(title: string, ...rest: Child[]): HTMLElement {
  document.title = `${title} · Geoweir`;
  return element(
    'header',
    'masthead',
    element('span', 'brand', 'Geoweir'),
    element('h1', {}, title),
    ...rest,
  );
}
