// Building and updating the page. A string given as a child is always text, never markup.

export function element(name, attributes = {}, ...children) {
  const node = document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(key.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  node.append(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return node;
}

export function button(text, onclick, attributes = {}) {
  return element("button", { type: "button", onclick, ...attributes }, text);
}

/** Make `node` like `model`, in place, so that focus, scrolling and open fold-outs survive. */
export function morph(node, model) {
  if (node.isEqualNode(model)) return;
  if (node.nodeName !== model.nodeName) return node.replaceWith(model);
  if (node.nodeType === Node.TEXT_NODE) return void (node.data = model.data);
  for (const { name } of [...node.attributes]) {
    if (name !== "open" && !model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  // What a figure holds is Plotly's, which redraws it from the attribute.
  if (model.dataset?.figure) return morph(node.lastChild, model.lastChild);
  const wanted = [...model.childNodes];
  const ids = new Set(wanted.map((child) => child.id));
  for (const child of [...node.children]) if (child.id && !ids.has(child.id)) child.remove();
  wanted.forEach((child, i) => {
    const kept = child.id && node.querySelector(`:scope > #${CSS.escape(child.id)}`);
    while (kept && !node.childNodes[i].id) node.childNodes[i].remove();
    const present = node.childNodes[i];
    if (present && (present.id || "") === (child.id || "")) morph(present, child);
    else node.insertBefore(child, present ?? null);
  });
  while (node.childNodes.length > wanted.length) node.lastChild.remove();
}

/** A modal form. Resolves to its data, with the button pressed as "choice"; or to null. */
export function prompt(title, ...body) {
  const form = element("form", { method: "dialog" }, element("h2", {}, title), body);
  const dialog = element("dialog", { "aria-label": title }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    let data = null;
    form.onsubmit = ({ submitter }) => (data = Object.fromEntries(new FormData(form, submitter)));
    dialog.onclose = () => {
      dialog.remove();
      resolve(data);
    };
  });
}

/** The buttons that end a `prompt`: one that accepts it, if named, and one that dismisses it. */
export function endings(accept, dismiss = "Back") {
  return element(
    "div",
    { class: "controls" },
    accept && element("button", { class: "primary" }, accept),
    button(dismiss, ({ target }) => target.closest("dialog").close()),
  );
}

export function labelled(text, control, attributes = {}) {
  return element("label", attributes, element("span", {}, text), control);
}

export function setTitle(text) {
  document.title = `${text} · simsift`;
}
