// The console's frame: which page the address names, the key, and the theme.

import { json } from "./api.js";
import { askForKey, failure, toast } from "./dialogs.js";
import { button, fill, html, icon } from "./dom.js";
import { jobPage } from "./job.js";
import { jobList } from "./list.js";
import { referencePage } from "./reference.js";
import { uploadPanel } from "./upload.js";

const THEMES = ["auto", "light", "dark"];
const THEME = "heatwrap-theme";

const [main, keyButton, themeButton, jobsLink, apiLink] = ["main", "#key", "#theme", "#jobs-link", "#api-link"].map(
  (selector) => /** @type {HTMLElement} */ (document.querySelector(selector)),
);
/** Stops all that the page on show is doing. */
let visit = new AbortController();
let [locked, asking] = [false, false];
/** @type {HTMLElement | undefined} */
let panel;

/**
 * @param {URL} address What follows the `#`.
 * @param {AbortSignal} signal
 */
async function pageAt({ pathname, searchParams }, signal) {
  const [, section, name] = pathname.split("/");
  document.title = section === "api" ? "API · heatwrap" : "heatwrap";
  [jobsLink.ariaCurrent, apiLink.ariaCurrent] = section === "api" ? [null, "page"] : ["page", null];
  if (section === "api") return main.querySelector(".reference") ?? await referencePage();
  if (locked) {
    const text = html("p", {}, "Jobs belong to the key that made them.");
    return html(
      "div",
      { class: "empty" },
      icon("mesh"),
      html("h1", {}, "A key is needed"),
      text,
      button("Enter key", unlock, { class: "primary" }),
    );
  }
  if (section === "jobs" && name) return await jobPage(name, signal);
  panel ??= await uploadPanel();
  return html("div", { class: "home" }, panel, jobList(searchParams, signal));
}

async function route() {
  visit.abort();
  const { signal } = visit = new AbortController();
  const address = new URL(`console:${location.hash.slice(1)}`);
  const page = await pageAt(address, signal).catch((error) =>
    html("div", { class: "empty" }, failure(error), html("a", { href: "#/" }, "Back to the jobs"))
  );
  if (signal.aborted) return;
  if (!page.isConnected) fill(main, page);
  const target = page.querySelector(`#${CSS.escape(address.pathname.split("/")[2] || "none")}`);
  (target instanceof HTMLElement ? target : main).focus({ preventScroll: true });
  if (target) target.scrollIntoView();
  else scrollTo(0, 0);
}

async function unlock() {
  if (asking) return;
  asking = true;
  if (await askForKey()) locked = false;
  asking = false;
  route();
}

/** @param {string} theme */
function useTheme(theme) {
  document.documentElement.dataset.theme = theme;
  themeButton.textContent = `Theme: ${theme}`;
  themeButton.onclick = () => {
    const next = THEMES[(THEMES.indexOf(theme) + 1) % THEMES.length];
    localStorage.setItem(THEME, next);
    useTheme(next);
  };
}

useTheme(localStorage.getItem(THEME) ?? "auto");
keyButton.addEventListener("click", unlock);
addEventListener("hashchange", route);
addEventListener("unauthorized", () => {
  [locked, keyButton.hidden] = [true, false];
  visit.abort();
  unlock();
});
// An action that fails, such as a download, has no other place to say so.
addEventListener("unhandledrejection", ({ reason }) => reason?.name === "AbortError" || toast(reason));

const access = await json("console/access").catch(() => ({ keys: false }));
locked = access.keys && !access.admitted;
keyButton.hidden = !access.keys;
await route();
if (locked && !apiLink.ariaCurrent) unlock();
