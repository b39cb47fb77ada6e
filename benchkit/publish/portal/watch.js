// Swaps the first page for the live one, keeps the contents, and says when the page has stopped or is out of date.
(() => {
  const notice = document.getElementById("bk-notice");
  const contents = document.getElementById("bk-contents");
  const shown = ".bk, .jp-RenderedMarkdown, .jp-OutputArea-output";
  let headings = [];

  function swap() {
    const preview = document.getElementById("bk-preview");
    const cells = document.getElementById("rendered_cells");
    if (!preview || !cells || cells.style.display === "none" || !cells.querySelector(shown)) return;
    if (cells.querySelectorAll("h1, h2").length < preview.querySelectorAll("h1, h2").length) return;
    preview.remove();
    cells.role = "main";
    for (const output of cells.querySelectorAll(".jp-OutputArea-output")) output.removeAttribute("tabindex");
    document.dispatchEvent(new Event("bk-shown"));
  }

  function listContents() {
    const found = [...(document.querySelector("main, [role=main]")?.querySelectorAll("h2") ?? [])];
    if (found.length === headings.length && found.every((heading, i) => heading === headings[i])) return;
    headings = found;
    const links = headings.map((heading, i) => {
      heading.id = `section-${i + 1}`;
      return Object.assign(document.createElement("a"), { href: `#${heading.id}`, text: heading.firstChild.textContent });
    });
    contents.replaceChildren(...links);
    markPlace();
  }

  function markPlace() {
    const passed = headings.findLastIndex((heading) => heading.getBoundingClientRect().top < 200);
    [...contents.children].forEach((link, i) => (link.ariaCurrent = i === Math.max(passed, 0) ? "true" : null));
  }

  let due;
  const changed = () => (due ??= setTimeout(() => ((due = null), swap(), listContents()), 20));
  new MutationObserver(changed).observe(document.documentElement, { childList: true, subtree: true, attributeFilter: ["style"] });
  addEventListener("scroll", markPlace, { passive: true, capture: true });
  changed();

  async function check() {
    let state = { live: false };
    try {
      const answer = await fetch(notice.dataset.status, { cache: "no-store" });
      if (answer.ok) state = await answer.json();
    } catch {} // the portal is out of reach
    document.documentElement.classList.toggle("bk-stopped", !state.live);
    notice.hidden = state.live && state.current;
  }
  if (!notice.dataset.status) return;
  notice.querySelector("a").onclick = () => (location.reload(), false);
  setInterval(check, 3000);
  document.addEventListener("change", check, true);
  document.addEventListener("visibilitychange", () => document.hidden || check());
})();
