// Calls to the service. Work runs as a job, so that it has progress and can be cancelled.

/**
 * @typedef {{ route: string, request: string, file: File | undefined, key: string }} Call
 * @typedef {(format: string) => Promise<Blob>} Answer
 */

const POLL_MILLISECONDS = 120;

export class Refusal extends Error {
  /** @param {{ status: number, detail: string, errors?: { pointer: string, detail: string }[] }} problem */
  constructor(problem) {
    super(problem.detail);
    this.status = problem.status;
    this.errors = problem.errors ?? [];
  }
}

/**
 * @param {string} path
 * @param {string} key
 * @param {RequestInit & { headers?: Record<string, string> }} options
 */
async function send(path, key, options = {}) {
  const headers = { ...options.headers, ...(key ? { Authorization: `Bearer ${key}` } : {}) };
  const response = await fetch(`.${path}`, { ...options, headers });
  if (response.ok) return response;
  throw new Refusal(
    await response.json().catch(() => ({ status: response.status, detail: `the gateway answered ${response.status}` })),
  );
}

/**
 * Runs a call, and gives a way to fetch its answer in any form.
 * @param {Call} call
 * @param {string} richest the form that needs most to be computed
 * @param {(fraction: number) => void} report
 * @param {AbortSignal} signal
 * @returns {Promise<Answer>}
 */
export async function run({ route, request, file, key }, richest, report, signal) {
  const form = new FormData();
  form.append("request", request);
  if (file) form.append("data", file);
  const post = { method: "POST", body: file ? form : request };
  /** @type {{ id: string, state: string, progress: number, problem?: any }} */
  let job;
  try {
    job = await (
      await send(`${route}?format=${richest}`, key, { ...post, headers: { Prefer: "respond-async" } })
    ).json();
  } catch (error) {
    if (!(error instanceof Refusal) || error.status !== 503) throw error;
    // The job store is full or away, but plain requests still work.
    return async (format) => (await send(`${route}?format=${format}`, key, { ...post, signal })).blob();
  }
  const place = `/v1/jobs/${job.id}`;
  while (job.state === "queued" || job.state === "running") {
    report(job.progress);
    await new Promise((resume) => setTimeout(resume, POLL_MILLISECONDS));
    job = await (await send(place, key, { method: signal.aborted ? "DELETE" : "GET" })).json();
  }
  signal.throwIfAborted();
  if (job.problem) throw new Refusal(job.problem);
  return async (format) => (await send(`${place}/result?format=${format}`, key, { signal })).blob();
}

/**
 * The same call as a shell command. The key is left to a variable, so that the command can be shared.
 * @param {Call} call
 * @param {boolean} readable whether the route can answer as text
 */
export function curl({ route, request, file, key }, readable) {
  const quoted = (/** @type {string} */ text) => `'${text.replaceAll("'", "'\\''")}'`;
  const upload =
    file &&
    `-F ${quoted(`data=@"${file.name.replace(/["\\]/g, "\\$&")}"`)} --form-string ${quoted(`request=${request}`)}`;
  const parts = [
    `curl -sS ${quoted(new URL(`.${route}`, document.baseURI).href)}`,
    readable && "-H 'Accept: text/plain'",
    key && '-H "Authorization: Bearer $API_KEY"',
    upload || `-d ${quoted(request)}`,
  ];
  return parts.filter(Boolean).join(" \\\n  ");
}
