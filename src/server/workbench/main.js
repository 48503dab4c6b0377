// The workbench: a task, its request as a form and as JSON, and its answer.

import { clear, show } from "./answer.js";
import { Refusal, curl, run } from "./client.js";
import { byId, element } from "./dom.js";
import { Form, isRecord } from "./form.js";
import { Schemas } from "./schema.js";

/** What a file takes the place of, and what described the example's own data. */
const REPLACED = [
  "data",
  "distribution",
  "risks",
  "copula",
  "model",
  "weights",
  "columns",
  "probabilities",
  "input",
  "at",
];

const page = {
  task: byId("task", HTMLSelectElement),
  key: byId("key", HTMLInputElement),
  file: byId("file", HTMLInputElement),
  json: byId("json", HTMLTextAreaElement),
  source: byId("source", HTMLDetailsElement),
  progress: byId("progress", HTMLProgressElement),
  request: byId("request", HTMLFormElement),
  drop: byId("drop", HTMLElement),
  detach: byId("detach", HTMLElement),
  cancel: byId("cancel", HTMLElement),
  status: byId("status", HTMLElement),
  answer: byId("answer", HTMLElement),
  curl: byId("curl", HTMLElement),
};

const api = await (await fetch("openapi.json")).json();
/** @type {Record<string, unknown>} */
let request = {};
let running = new AbortController();
const form = new Form(byId("fields", HTMLElement), new Schemas(api.components.schemas), writeJson);

const operation = () => api.paths[page.task.value].post;
const takesFile = () => "multipart/form-data" in operation().requestBody.content;
const file = () => (takesFile() ? page.file.files?.[0] : undefined);
const call = () => ({ route: page.task.value, request: page.json.value, file: file(), key: page.key.value.trim() });
/** @returns {string[]} */
const formats = () =>
  operation().parameters.find((/** @type {{ name: string }} */ { name }) => name === "format").schema.enum;

function writeCurl() {
  page.curl.textContent = curl(call(), formats().includes("text"));
}

function writeJson() {
  // What holds no list or object fits on a line.
  page.json.value = JSON.stringify(request, null, 2).replace(/[[{]\n[^[\]{}]*\n *[\]}]/g, (flat) =>
    flat.replace(/,\n */g, ", ").replace(/\n */g, ""),
  );
  writeCurl();
}

function drawForm() {
  form.show(request, operation().requestBody.content["application/json"].schema, file() ? ["columns", "input"] : []);
}

function clearFaults() {
  document.querySelectorAll("form .fault").forEach((fault) => fault.remove());
  document.querySelectorAll("[aria-invalid]").forEach((control) => control.removeAttribute("aria-invalid"));
  page.status.className = "";
}

/** @param {boolean} fromExample */
function begin(fromExample) {
  running.abort();
  if (fromExample) request = structuredClone(operation().requestBody.content["application/json"].example);
  if (file()) REPLACED.forEach((name) => delete request[name]);
  byId("about", HTMLElement).textContent = operation().description.split("\n\n")[0].replaceAll("`", "");
  page.drop.hidden = !takesFile();
  page.detach.hidden = !file();
  clearFaults();
  clear(page.answer);
  page.status.textContent = "Press Run, or Enter in any field.";
  drawForm();
  writeJson();
}

/** @param {Refusal} refusal */
function showFaults(refusal) {
  if (refusal.status === 401) {
    page.key.setAttribute("aria-invalid", "true");
    page.key.focus();
    return;
  }
  for (const { pointer, detail } of refusal.errors) {
    const inFile = file() && pointer === "/data";
    const place = refusal.status === 400 ? page.source : inFile ? page.drop : form.place(pointer);
    const fault = element("p", { className: "fault", role: "alert" }, detail);
    if (place.matches(".field, #drop, details")) place.append(fault);
    else place.prepend(fault);
    page.source.open ||= place === page.source;
    const control = place.querySelector("input, select, textarea");
    if (control instanceof HTMLElement) {
      control.setAttribute("aria-invalid", String(place.matches(".field, #drop, details")));
      control.focus();
    }
  }
}

async function submit() {
  running.abort();
  const mine = (running = new AbortController());
  const [wanted, name, start] = [formats(), operation().summary, performance.now()];
  clearFaults();
  clear(page.answer);
  page.status.textContent = "Working…";
  page.progress.hidden = page.cancel.hidden = false;
  const report = (/** @type {number} */ fraction) =>
    fraction > 0 ? (page.progress.value = fraction) : page.progress.removeAttribute("value");
  try {
    const answer = await run(call(), wanted[wanted.length - 1], report, mine.signal);
    const forms = new Map();
    for (const format of wanted) forms.set(format, await answer(format));
    mine.signal.throwIfAborted();
    await show(page.answer, name, forms);
    page.status.textContent = `Done in ${((performance.now() - start) / 1000).toFixed(1)} s. Each error is a bound, or a standard error for a simulation.`;
    page.status.scrollIntoView({ block: "nearest" });
  } catch (error) {
    if (mine.signal.aborted) return;
    page.status.className = "fault";
    page.status.textContent = error instanceof Error ? error.message : String(error);
    if (error instanceof Refusal) showFaults(error);
  } finally {
    if (running === mine) page.progress.hidden = page.cancel.hidden = true;
  }
}

/** @type {Map<string, HTMLOptGroupElement>} */
const families = new Map();
for (const [route, { post }] of Object.entries(api.paths).filter(([, path]) => path.post)) {
  const family = families.get(post.tags[0]) ?? page.task.appendChild(element("optgroup", { label: post.tags[0] }));
  families.set(post.tags[0], family);
  family.append(new Option(post.summary, route, false, location.hash === `#${route}`));
}

page.task.onchange = () => {
  history.replaceState(null, "", `${location.pathname}#${page.task.value}`);
  begin(true);
};
page.json.oninput = () => {
  writeCurl();
  try {
    const edited = JSON.parse(page.json.value);
    if (isRecord(edited)) request = edited;
    drawForm();
  } catch {
    // The text is unfinished. It is sent as it stands, and the service says where it is wrong.
  }
};
page.request.onsubmit = (/** @type {Event} */ event) => {
  event.preventDefault();
  void submit();
};
page.json.onkeydown = (/** @type {KeyboardEvent} */ event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) void submit();
};
page.cancel.onclick = () => {
  running.abort();
  page.status.textContent = "Cancelled.";
  byId("run", HTMLElement).focus();
};
page.key.oninput = writeCurl;
page.file.onchange = () => begin(!file());
page.detach.onclick = byId("reset", HTMLElement).onclick = () => {
  page.file.value = "";
  begin(true);
};
document.ondragover = (event) => {
  event.preventDefault();
  page.drop.classList.add("over");
};
document.ondragleave = () => page.drop.classList.remove("over");
document.ondrop = (event) => {
  page.drop.classList.remove("over");
  if (!event.dataTransfer?.files.length) return;
  event.preventDefault();
  page.file.files = event.dataTransfer.files;
  if (takesFile()) begin(false);
  else page.status.textContent = "This task takes no file.";
};
byId("copy", HTMLElement).onclick = () => {
  // The clipboard is open only to pages served securely; selecting the text works everywhere.
  getSelection()?.selectAllChildren(page.curl);
  void navigator.clipboard?.writeText(page.curl.textContent ?? "").catch(() => {});
};
begin(true);
