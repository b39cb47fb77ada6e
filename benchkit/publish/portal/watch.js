// Swaps the first page for the live one, keeps the contents, and says when the page is incomplete, has stopped or is
// out of date.
(() => {
  const notice = document.getElementById("bk-notice");
  const contents = document.getElementById("bk-contents");
  const shown = ".bk, .jp-RenderedMarkdown, .jp-OutputArea-output";
  const widgetOutput = "#rendered_cells .jp-OutputArea-output.lm-Panel";
  const LONGEST_DRAWING = 90000; // milliseconds from the end of the response
  let headings = [];

  function tell(state, applies) {
    const { classList } = document.documentElement;
    classList.toggle(state, applies);
    notice.hidden = !["bk-incomplete", "bk-stopped", "bk-superseded"].some((name) => classList.contains(name));
  }

  // "whole", "drawing" or "incomplete"
  function progress() {
    if (document.readyState === "loading") return "drawing";
    const ending = document.getElementById("bk-ending");
    if (ending?.dataset.whole !== "yes") return "incomplete";
    const outputs = [...document.querySelectorAll(widgetOutput)];
    const failed = (output) => !output.firstElementChild && output.textContent.startsWith("Error");
    if (outputs.some(failed) || document.querySelector(":not(.bk-panel) > .jupyter-widgets-error-widget")) return "incomplete";
    const panelsAreFilled = [...document.querySelectorAll(".bk-panel")].every((panel) => panel.querySelector(".widget-html"));
    const drawn = outputs.filter((output) => output.firstElementChild).length;
    return drawn >= Number(ending.dataset.widgets) && panelsAreFilled ? "whole" : "drawing";
  }

  let overdue = false;
  function swap() {
    if (document.getElementById("bk-without-controls")) return tell("bk-incomplete", false);
    const state = progress();
    tell("bk-incomplete", state === "incomplete" || (state === "drawing" && overdue));
    const preview = document.getElementById("bk-preview");
    const cells = document.getElementById("rendered_cells");
    if (state === "drawing" && !overdue) return;
    if (!preview || !cells || cells.style.display === "none" || !cells.querySelector(shown)) return;
    if (cells.querySelectorAll("h1, h2").length < preview.querySelectorAll("h1, h2").length) return;
    preview.remove();
    cells.role = "main";
    for (const output of cells.querySelectorAll(".jp-OutputArea-output")) output.removeAttribute("tabindex");
    document.dispatchEvent(new Event("bk-shown"));
  }

  function listContents() {
    const found = [...(document.querySelector("main, [role=main]")?.querySelectorAll("h2") ?? [])].filter((heading) => heading.offsetParent);
    if (found.length === headings.length && found.every((heading, i) => heading === headings[i])) return;
    headings = found;
    const links = headings.map((heading, i) => {
      heading.id = `section-${i + 1}`;
      return Object.assign(document.createElement("a"), { href: `#${heading.id}`, text: heading.firstChild.textContent });
    });
    contents.replaceChildren(...links);
    markPlace();
  }

  // The address holds the reader's selection, which a link to a section must leave as it is.
  contents.addEventListener("click", (event) => {
    const heading = headings[[...contents.children].indexOf(event.target)];
    if (!heading) return;
    event.preventDefault();
    heading.tabIndex = -1;
    heading.focus({ preventScroll: true });
    heading.scrollIntoView();
  });

  function markPlace() {
    const passed = headings.findLastIndex((heading) => heading.offsetParent && heading.getBoundingClientRect().top < 200);
    [...contents.children].forEach((link, i) => (link.ariaCurrent = i === Math.max(passed, 0) ? "true" : null));
  }

  let due;
  const changed = () => (due ??= setTimeout(() => ((due = null), swap(), listContents()), 20));
  new MutationObserver(changed).observe(document.documentElement, { childList: true, subtree: true, attributeFilter: ["style"] });
  addEventListener("scroll", markPlace, { passive: true, capture: true });
  document.addEventListener("readystatechange", changed);
  document.addEventListener("DOMContentLoaded", () => setTimeout(() => ((overdue = true), changed()), LONGEST_DRAWING));
  changed();

  async function check() {
    let state = { live: false, current: true };
    try {
      const answer = await fetch(notice.dataset.status, { cache: "no-store" });
      if (answer.ok) state = await answer.json();
    } catch {} // the portal is out of reach
    tell("bk-stopped", !state.live);
    tell("bk-superseded", !state.current);
  }
  notice.querySelector("a").onclick = () => (location.reload(), false);
  if (!notice.dataset.status) return;
  setInterval(check, 3000);
  document.addEventListener("change", check, true);
  document.addEventListener("visibilitychange", () => document.hidden || check());
})();
