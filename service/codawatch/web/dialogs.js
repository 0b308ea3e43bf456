// Forms live outside the view, so that a refresh never takes away what is being typed.

import { reload } from "./address.js";
import { checkSession, keepToken, session } from "./api.js";
import { el } from "./dom.js";
import { t } from "./language.js";

export const field = (label, control) => el("label.field", el("span", label), control);

/** Resolves to whether `submit` succeeded. Its errors are shown in the form. */
export function ask(title, fields, action, submit) {
  return new Promise((resolve) => {
    const problem = el("p.problem", { role: "alert" });
    const confirm = el("button.primary", action);
    const onsubmit = async (event) => {
      event.preventDefault();
      confirm.disabled = true;
      try {
        await submit(Object.fromEntries(new FormData(event.target)));
        dialog.close("done");
      } catch (error) {
        problem.textContent = error.message;
      }
      confirm.disabled = false;
    };
    const cancel = el("button", { type: "button", onclick: () => dialog.close() }, t("Cancel"));
    const onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    };
    const form = el("form", { onsubmit }, el("h2", title), fields, problem, el("div.tools", cancel, confirm));
    const dialog = el("dialog", { onclose, "aria-label": title }, form);
    document.body.append(dialog);
    dialog.showModal();
  });
}

export async function signIn(toWrite = false) {
  const fields = [
    el(
      "p.note",
      toWrite ? t("This needs a token that may write. To make one:") : t("To make a token:"),
      el("br"),
      el("code", "codawatch token create NAME --scope write"),
    ),
    field(
      t("Token"),
      el("input", { name: "token", type: "password", required: true, autocomplete: "off", pattern: "\\s*[!-~]+\\s*" }),
    ),
    el("label.check", el("input", { name: "stay", type: "checkbox" }), t("Stay signed in on this computer")),
  ];
  const isDone = await ask(t("Sign in"), fields, t("Sign in"), async ({ token, stay }) => {
    keepToken(token.trim(), Boolean(stay));
    await checkSession();
    if (!session.name) {
      keepToken(null);
      throw new Error(t("That token is unknown or revoked."));
    }
    if (toWrite && !session.can_write) throw new Error(t("That token may only read."));
  });
  reload();
  return isDone;
}

/** A button that first asks for a write token if there is none. */
export function writeButton(label, key, act) {
  const onclick = async () => {
    if (session.can_write || (await signIn(true))) await act();
    reload();
  };
  return el("button", { onclick, "data-key": key }, label);
}
