// Keeps the page current: asks the server for it again, and changes only what differs,
// so that focus, selection and scrolling stay where they are.
import { authorization } from "./forms.js";

const PAUSE_MS = 2000;
const PATIENCE_MS = 15000;
const TYPING_MS = 150;
let tag = null;
let timer = 0;
let latest = 0;

// A node is only ever changed into one of the same identity, so a focused link never becomes another row's.
const identity = (node) => `${node.nodeName} ${node.dataset?.key ?? node.id ?? ""}`;

const morph = (old, fresh) => {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE) return void (old.nodeValue = fresh.nodeValue);
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (old.hasAttribute("data-keeps-content")) return;
  const had = new Map();
  for (const node of old.childNodes) had.set(identity(node), [...(had.get(identity(node)) ?? []), node]);
  const children = [...fresh.childNodes].map((node) => {
    const same = had.get(identity(node))?.shift();
    if (same) morph(same, node);
    return same ?? node;
  });
  for (const node of [...had.values()].flat()) node.remove();
  children.forEach((node, place) => old.childNodes[place] === node || old.insertBefore(node, old.childNodes[place] ?? null));
};

const show = (fresh) => {
  const [page, focused] = [document.getElementById("page"), document.activeElement];
  document.title = fresh.title;
  morph(page, fresh.getElementById("page"));
  if (focused.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true }); // its row moved
  htmx.process(page);
};

const load = async () => {
  const headers = { ...authorization(), ...(tag && { "If-None-Match": tag }) };
  const reply = await fetch(location.href, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (reply.status === 304) return null;
  const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
  if (!fresh.getElementById("page")) throw new Error("a proxy answered in the server's place");
  return { fresh, tag: reply.headers.get("ETag") };
};

const refreshAfter = (delay) => {
  const turn = ++latest;
  clearTimeout(timer);
  timer = setTimeout(async () => {
    const started = performance.now();
    const answer = await load().catch(() => "failed");
    if (turn !== latest) return;
    document.body.classList.toggle("offline", answer === "failed");
    if (answer?.fresh) {
      tag = answer.tag;
      show(answer.fresh);
    }
    // A busy server is asked less often.
    refreshAfter(Math.min(Math.max(PAUSE_MS, 4 * (performance.now() - started)), PATIENCE_MS));
  }, delay);
};

const go = (url, how, delay) => {
  history[how](null, "", url);
  tag = null;
  refreshAfter(delay);
};

document.addEventListener("click", (event) => {
  const link = event.target.closest('#page a[href^="?"]');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  go(link.href, "pushState", 0);
});

document.addEventListener("input", ({ target }) => {
  if (target.type !== "search") return;
  const url = new URL(location.href);
  url.searchParams.delete("offset");
  if (target.value) url.searchParams.set("q", target.value);
  else url.searchParams.delete("q");
  go(url, "replaceState", TYPING_MS);
});

document.addEventListener("submit", (event) => event.target.role === "search" && event.preventDefault());
document.addEventListener("visibilitychange", () => refreshAfter(0));
document.addEventListener("htmx:afterRequest", ({ detail }) => detail.requestConfig.verb === "post" && refreshAfter(0));
addEventListener("popstate", () => {
  const search = document.querySelector("input[type=search]");
  if (search) search.value = new URLSearchParams(location.search).get("q") ?? "";
  go(location.href, "replaceState", 0);
});
refreshAfter(PAUSE_MS);
