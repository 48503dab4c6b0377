// What the form needs to know from the OpenAPI document.

/** @typedef {Record<string, any>} Schema */

export class Schemas {
  /** @param {Record<string, Schema>} named */
  constructor(named) {
    this.named = named;
  }

  /**
   * The schema behind any reference, and among alternatives the one that suits the value.
   * @param {Schema} schema
   * @param {unknown} [value]
   * @returns {Schema}
   */
  resolve(schema, value) {
    if (schema.$ref) return this.resolve(this.named[schema.$ref.split("/").pop()], value);
    if (!schema.anyOf) return schema;
    /** @type {Schema[]} */
    const choices = schema.anyOf.map((/** @type {Schema} */ choice) => this.resolve(choice, value));
    return (
      choices.find((choice) => value !== undefined && (choice.type === "array") === Array.isArray(value)) ?? choices[0]
    );
  }

  /**
   * @param {Schema} union
   * @param {string} tag
   * @returns {Schema | undefined}
   */
  variant(union, tag) {
    const mapping = union.discriminator.mapping;
    return Object.hasOwn(mapping, tag) ? this.resolve({ $ref: mapping[tag] }) : undefined;
  }

  /**
   * A value to start from. What `earlier` has under the same names is kept.
   * @param {Schema} given
   * @param {Record<string, unknown>} [earlier]
   * @returns {any}
   */
  start(given, earlier = {}) {
    if (given.default !== undefined) return structuredClone(given.default);
    const schema = this.resolve(given);
    if (schema.oneOf) return this.start(schema.oneOf[0]);
    if (schema.enum) return schema.enum[0];
    if (schema.type === "array") return Array.from({ length: schema.minItems ?? 1 }, () => this.start(schema.items));
    if (schema.type === "string") return "";
    if (schema.type === "boolean") return false;
    if (schema.type !== "object") return schema.exclusiveMaximum === 1 ? 0.99 : 1;
    /** @type {string[]} */
    const required = schema.required ?? [];
    const names = Object.keys(schema.properties ?? {}).filter((name) => required.includes(name) || name in earlier);
    return Object.fromEntries(
      names.map((name) => [
        name,
        name !== "type" && name in earlier ? earlier[name] : this.start(schema.properties[name]),
      ]),
    );
  }
}
