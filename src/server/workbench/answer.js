// Shows an answer: its chart, its tables, and links to save it.

import { element } from "./dom.js";

const MOST_ROWS = 200;

/** @type {string[]} */
const addresses = [];

/** @param {Blob} blob */
function address(blob) {
  addresses.push(URL.createObjectURL(blob));
  return addresses[addresses.length - 1];
}

/** @param {HTMLElement} root */
export function clear(root) {
  addresses.splice(0).forEach((old) => URL.revokeObjectURL(old));
  root.replaceChildren();
}

/**
 * One table of the text form, whose rule gives the extent of each column.
 * @param {string} text
 */
function table(text) {
  const [title, header, rule, ...rows] = text.trimEnd().split("\n");
  const starts = [...rule.matchAll(/-+/g)].map((run) => run.index);
  const cells = (/** @type {string} */ line) =>
    starts.map((start, i) =>
      [...line]
        .slice(start, starts[i + 1])
        .join("")
        .trim(),
    );
  const body = rows.slice(0, MOST_ROWS).map(cells);
  const classes = starts.map((_, i) =>
    body.some((row) => row[i] !== "" && Number.isFinite(Number(row[i]))) ? "number" : "",
  );
  const row = (/** @type {"th" | "td"} */ tag, /** @type {string[]} */ texts) =>
    element("tr", {}, ...texts.map((text, i) => element(tag, { className: classes[i] }, text)));
  const grid = element(
    "table",
    {},
    element("thead", {}, row("th", cells(header))),
    element("tbody", {}, ...body.map((texts) => row("td", texts))),
  );
  const summary = element(
    "summary",
    {},
    rows.length > MOST_ROWS ? `${title} (the first ${MOST_ROWS} of ${rows.length} rows)` : title,
  );
  return element(
    "details",
    { open: !title.endsWith("curve") },
    summary,
    element("div", { className: "scroll", tabIndex: 0 }, grid),
  );
}

/**
 * @param {HTMLElement} root
 * @param {string} name
 * @param {Map<string, Blob>} forms the answer in each format
 */
export async function show(root, name, forms) {
  const [svg, text, json] = [forms.get("svg"), await forms.get("text")?.text(), forms.get("json")];
  const links = [...forms].filter(([format]) => format !== "text");
  root.replaceChildren(
    // As an image, a chart can run nothing.
    ...(svg ? [element("img", { src: address(svg), alt: `Chart: ${name}` })] : []),
    ...(text
      ? text.split("\n\n").map(table)
      : [element("pre", { tabIndex: 0 }, JSON.stringify(JSON.parse((await json?.text()) ?? "{}"), null, 2))]),
    element(
      "p",
      {},
      ...links.map(([format, blob]) =>
        element("a", { href: address(blob), download: `answer.${format}` }, `Save ${format.toUpperCase()}`),
      ),
    ),
  );
}
