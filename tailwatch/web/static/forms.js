// What the forms need beside htmx: the dialog that holds them, the token, the user's name, and dropped files.
const dialog = document.getElementById("dialog");
const content = document.getElementById("dialog-content");
const asking = document.getElementById("token-dialog");

export const authorization = () => {
  const token = sessionStorage.getItem("token");
  // A header holds bytes, and the server compares those of the token's UTF-8.
  return token ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}` } : {};
};

const say = (target, tone, textContent) =>
  target.replaceChildren(Object.assign(document.createElement("p"), { className: `notice ${tone}`, textContent }));

export const openDialog = (address, source) => htmx.ajax("get", address, { source, target: content });

document.addEventListener("htmx:configRequest", ({ detail }) => {
  Object.assign(detail.headers, authorization());
  if (detail.parameters.by) localStorage.setItem("by", detail.parameters.by);
});

let newest = null; // the request that the dialog is open for
document.addEventListener("htmx:beforeRequest", ({ detail }) => {
  if (detail.target !== content) return;
  newest = detail.xhr;
  say(content, "working", "Working…");
  if (!dialog.open) dialog.showModal();
});

document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  const { xhr, target, requestConfig } = detail;
  const isOurs = xhr.getResponseHeader("Content-Security-Policy");
  detail.isError = !isOurs;
  detail.shouldSwap = Boolean(isOurs) && (target !== content || xhr === newest);
  if (xhr.status === 401) askForToken(requestConfig);
  if (!isOurs) say(target, "bad", xhr.status === 401 ? "Nothing was done: it needs the desk's token." : `The server answered ${xhr.status}: ${xhr.responseText.slice(0, 300)}`);
});

document.addEventListener("htmx:sendError", ({ detail }) =>
  say(detail.target, "bad", "The server did not answer. Look whether the change was made before you send it again."),
);

document.addEventListener("htmx:afterSettle", ({ target }) => {
  for (const input of target.querySelectorAll("input[name=by]")) input.value ||= localStorage.getItem("by") ?? "";
  if (target === content) (content.querySelector("[autofocus]") ?? content).focus({ preventScroll: true });
  else target.scrollIntoView({ block: "nearest" });
});

const askForToken = ({ verb, path, elt, target }) => {
  const input = asking.querySelector("input");
  asking.querySelector(".notice").hidden = !sessionStorage.getItem("token");
  sessionStorage.removeItem("token");
  input.value = "";
  asking.onclose = () => {
    if (asking.returnValue !== "given") return;
    asking.returnValue = "";
    sessionStorage.setItem("token", input.value.trim());
    htmx.ajax(verb, path, { source: elt, target });
  };
  asking.showModal();
};

document.addEventListener("htmx:afterRequest", ({ detail: { elt, xhr } }) => {
  if (elt.id !== "load" || xhr.status !== 200) return;
  elt.form?.reset();
  elt.closest(".outcome").replaceChildren();
});

// A file may be dropped anywhere on a view that takes one.
for (const name of ["dragover", "drop"]) {
  document.addEventListener(name, (event) => {
    const input = document.querySelector("input[type=file]");
    if (!input || !event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    if (name === "dragover") return;
    input.files = event.dataTransfer.files;
    input.dispatchEvent(new Event("change", { bubbles: true }));
  });
}
