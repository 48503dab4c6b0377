// A form for any request, drawn from its schema. It edits the request in place.

import { element } from "./dom.js";

/**
 * @typedef {import("./schema.js").Schema} Schema
 * @typedef {{ owner: any, key: string | number, label: string, pointer: string, schema: Schema, optional: boolean }} Slot
 */

/** A longer list is left to the JSON editor. */
const LONGEST = 60;

export class Form {
  /**
   * @param {HTMLElement} root
   * @param {import("./schema.js").Schemas} schemas
   * @param {() => void} changed
   */
  constructor(root, schemas, changed) {
    this.root = root;
    this.schemas = schemas;
    this.changed = changed;
    /** @type {(focus: string) => void} */
    this.redraw = () => {};
  }

  /**
   * @param {Record<string, unknown>} request
   * @param {Schema} schema
   * @param {string[]} prominent fields that are shown even while absent
   */
  show(request, schema, prominent) {
    const draw = () => this.root.replaceChildren(...this.members(request, this.schemas.resolve(schema), "", prominent));
    this.redraw = (focus) => {
      draw();
      this.changed();
      /** @type {HTMLElement | null} */ (this.place(focus).querySelector("input, select, button"))?.focus();
    };
    draw();
  }

  /**
   * The part of the page for a JSON Pointer, or for its nearest parent.
   * @param {string} pointer
   * @returns {HTMLElement}
   */
  place(pointer) {
    const parts = [...this.root.querySelectorAll("[data-pointer]")].filter((part) => part instanceof HTMLElement);
    const holders = parts.filter((part) => `${pointer}/`.startsWith(`${part.dataset.pointer}/`));
    return holders.at(-1) ?? this.root;
  }

  /**
   * @param {Record<string, unknown>} owner
   * @param {Schema} schema
   * @param {string} pointer
   * @param {string[]} prominent
   * @returns {HTMLElement[]}
   */
  members(owner, schema, pointer, prominent = []) {
    const known = schema.properties ?? {};
    const keys = [...new Set([...prominent.filter((key) => key in known), ...Object.keys(owner)])];
    const shown = keys.filter((key) => key !== "type" || !known.type?.enum);
    const parts = shown.map((key) => {
      const inner = `${pointer}/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`;
      const optional = key in owner && !schema.required?.includes(key);
      return this.slot({
        owner,
        key,
        label: key,
        pointer: inner,
        optional,
        schema: known[key] ?? (schema.additionalProperties || {}),
      });
    });
    const absent = Object.keys(known).filter((key) => !keys.includes(key));
    if (absent.length === 0) return parts;
    const more = element(
      "select",
      { className: "small", ariaLabel: "A field to add" },
      ...absent.map((key) => new Option(key)),
    );
    const add = () => {
      owner[more.value] = this.schemas.start(known[more.value]);
      this.redraw(`${pointer}/${more.value}`);
    };
    return [
      ...parts,
      element("div", {}, more, " ", element("button", { type: "button", className: "small", onclick: add }, "Add")),
    ];
  }

  /** @param {Slot} slot */
  slot(slot) {
    const value = slot.owner[slot.key];
    const schema = this.schemas.resolve(slot.schema, value);
    const nested =
      typeof value === "object" &&
      value !== null &&
      slot.pointer !== "/data" &&
      !(Array.isArray(value) && !isRecord(value[0]));
    const part = nested ? this.group(slot, schema) : this.field(slot, schema);
    part.dataset.pointer = slot.pointer;
    return part;
  }

  /** @param {Slot} slot */
  remover({ owner, key, label, pointer, optional }) {
    const onclick = () => {
      if (Array.isArray(owner)) owner.splice(Number(key), 1);
      else delete owner[key];
      this.redraw(pointer);
    };
    return optional
      ? element("button", { type: "button", className: "small", ariaLabel: `Remove ${label}`, onclick }, "×")
      : "";
  }

  /**
   * @param {Slot} slot
   * @param {Schema} schema
   */
  group(slot, schema) {
    const { owner, key, label, pointer } = slot;
    const value = owner[key];
    const group = element(
      "fieldset",
      {},
      element("legend", { title: slot.schema.description ?? "" }, label, " ", this.remover(slot)),
    );
    if (Array.isArray(value)) {
      const item = (/** @type {unknown} */ _, /** @type {number} */ i) =>
        this.slot({
          owner: value,
          key: i,
          label: `${label} ${i + 1}`,
          pointer: `${pointer}/${i}`,
          schema: schema.items ?? {},
          optional: true,
        });
      const onclick = () => this.redraw(`${pointer}/${value.push(structuredClone(value.at(-1))) - 1}`);
      group.append(
        ...value.slice(0, LONGEST).map(item),
        element("button", { type: "button", className: "small", onclick }, `Add to ${label}`),
      );
    } else if (schema.discriminator) {
      const tags = Object.keys(schema.discriminator.mapping);
      const choice = element(
        "select",
        { id: `at${pointer}/type` },
        ...tags.map((tag) => new Option(tag, tag, false, tag === value.type)),
      );
      choice.onchange = () => {
        owner[key] = this.schemas.start(this.schemas.variant(schema, choice.value) ?? {}, value);
        this.redraw(pointer + "/type");
      };
      const variant = this.schemas.variant(schema, value.type) ?? {};
      const row = element(
        "div",
        { className: "field", title: variant.description ?? "" },
        element("label", { htmlFor: choice.id }, "type"),
        choice,
      );
      row.dataset.pointer = `${pointer}/type`;
      // A variant's own parameters are few, so all are shown.
      const simple = Object.keys(variant.properties ?? {}).filter(
        (name) => this.schemas.resolve(variant.properties[name]).type === "number",
      );
      group.append(row, ...this.members(value, variant, pointer, simple));
    } else {
      group.append(...this.members(value, schema, pointer));
    }
    return group;
  }

  /**
   * @param {Slot} slot
   * @param {Schema} schema
   */
  field(slot, schema) {
    const { owner, key, label, pointer } = slot;
    const value = owner[key];
    const choices = schema.enum ?? (schema.type === "boolean" ? ["true", "false"] : undefined);
    const text = written(value);
    const control = choices
      ? element("select", {}, ...["", ...choices].map((choice) => new Option(choice, choice, false, choice === text)))
      : element("input", { type: "text", value: text, placeholder: written(slot.schema.default), spellcheck: false });
    control.id = `at${pointer}`;
    control.oninput = () => {
      if (control.value.trim() === "") delete owner[key];
      else owner[key] = this.read(control.value, schema);
      this.changed();
    };
    const title = slot.schema.description ?? "";
    return element(
      "div",
      { className: "field", title },
      element("label", { htmlFor: control.id }, label),
      control,
      this.remover(slot),
    );
  }

  /**
   * What was typed, as the schema wants it. What does not parse is sent as it is, for the service to explain.
   * @param {string} text
   * @param {Schema} schema
   * @returns {unknown}
   */
  read(text, schema) {
    if (schema.type === "string") return text;
    if (schema.type === "array" && !/^\s*([[{]|null\s*$)/.test(text)) {
      const items = this.schemas.resolve(schema.items);
      return text
        .split(items.type === "string" ? /,(?![^(]*\))/ : /[,\s]+/)
        .map((part) => part.trim())
        .filter(Boolean)
        .map((part) => this.read(part, items));
    }
    try {
      return JSON.parse(text);
    } catch {
      return Number.isFinite(Number(text)) ? Number(text) : text;
    }
  }
}

/** @param {unknown} value */
export function isRecord(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/**
 * @param {unknown} value
 * @returns {string}
 */
function written(value) {
  if (value === undefined || typeof value === "string") return value ?? "";
  return Array.isArray(value) && value.every((item) => typeof item !== "object")
    ? value.join(", ")
    : JSON.stringify(value);
}
