// Controls that edit a job in place. Each carries the JSON Pointer of its value.

import { button, element, labelled } from "./dom.js";
import { get, isObject, pointerTo, set } from "./draft.js";
import { asText } from "./notation.js";

const MAX_ROWS = 40;

export class Widgets {
  /** `onEdit(redraw)` follows each change to `job`; `redraw` says that fields came or went. */
  constructor(job, onEdit) {
    Object.assign(this, { job, onEdit });
  }

  list(title, pointer, noun, blank, cells) {
    const items = get(this.job, pointer) ?? [];
    if (!Array.isArray(items) || items.length > MAX_ROWS)
      return group(title, pointer, inJson(items.length));
    const rows = items.map((_, i) => this.item(`${pointer}/${i}`, `${noun} ${i + 1}`, cells));
    const add = () => set(this.job, pointer, [...items, structuredClone(blank)]);
    return group(title, pointer, rows, this.adder(noun, add));
  }

  /** As `list`, for an object. Each row has a field for its key before its `cells`. */
  entries(title, pointer, noun, blank, cells) {
    const named = get(this.job, pointer) ?? {};
    const keys = Object.keys(named);
    if (!isObject(named) || keys.length > MAX_ROWS) return group(title, pointer, inJson(keys.length));
    const rows = keys.map((key, i) =>
      this.item(pointerTo(pointer, key), `${noun} ${i + 1}`, (at) => [
        this.key(noun[0].toUpperCase() + noun.slice(1), pointer, key),
        cells(at),
      ]),
    );
    const add = () => {
      const present = get(this.job, pointer) ?? {};
      let number = Object.keys(present).length + 1;
      while (Object.hasOwn(present, `${noun}${number}`)) number++;
      set(this.job, pointerTo(pointer, `${noun}${number}`), structuredClone(blank));
    };
    return group(title, pointer, rows, this.adder(noun, add));
  }

  item(at, noun, cells) {
    const remove = this.reshaping(() => set(this.job, line.dataset.pointer, undefined));
    const attributes = { class: "plain", "aria-label": `Remove ${noun}` };
    const line = row(at, cells(at), button("Remove", remove, attributes));
    line.classList.add("item");
    return line;
  }

  /** A name that another entry has is not taken, since that entry would be lost. */
  key(label, pointer, key) {
    const oninput = ({ target }) => {
      const named = get(this.job, pointer);
      const taken = target.value !== key && Object.hasOwn(named, target.value);
      target.setCustomValidity(taken ? "This name is in use." : "");
      if (!target.reportValidity()) return;
      const renamed = Object.entries(named).map(([k, item]) => [k === key ? target.value : k, item]);
      set(this.job, pointer, Object.fromEntries(renamed));
      key = target.value;
      const line = target.closest(".row");
      for (const place of [line, ...line.querySelectorAll("[data-pointer]")])
        place.dataset.pointer = pointerTo(pointer, key);
      this.onEdit(false);
    };
    const onblur = ({ target }) => Object.assign(target, { value: key }).setCustomValidity("");
    return labelled(label, element("input", { value: key, oninput, onblur, spellcheck: "false" }));
  }

  adder(noun, add) {
    return button(`+ Add ${noun}`, this.reshaping(add), { class: "plain" });
  }

  reshaping(change) {
    return (event) => {
      change(event.target.value);
      this.onEdit(true);
    };
  }

  input(label, pointer, kind, width = null, more = {}) {
    const oninput = ({ target }) => {
      set(this.job, target.dataset.pointer, kind.read(target.value));
      this.onEdit(false);
    };
    const value = kind.show(get(this.job, pointer));
    const attributes = {
      value,
      oninput,
      "data-pointer": pointer,
      spellcheck: "false",
      autocapitalize: "off",
    };
    return labelled(label, element("input", { ...attributes, ...more }), { class: width });
  }

  select(label, pointer, choices, value, choose) {
    const options = [...new Set([...choices, asText(value)])].map((choice) =>
      element("option", { value: choice, selected: choice === asText(value) }, choice),
    );
    return labelled(
      label,
      element("select", { onchange: this.reshaping(choose), "data-pointer": pointer }, options),
    );
  }
}

export function row(pointer, ...cells) {
  return element("div", { class: "row", "data-pointer": pointer }, cells);
}

export function lineBreak() {
  return element("span", { class: "break" });
}

export function group(title, pointer, ...rows) {
  return element("fieldset", { "data-pointer": pointer }, element("legend", {}, title), rows);
}

export function inJson(count) {
  const listed = Number.isInteger(count) ? `${count.toLocaleString("en")} listed. ` : "";
  return element("p", { class: "note" }, `${listed}Edit these in the JSON.`);
}
