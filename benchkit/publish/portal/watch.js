// Takes the first page away once the live one stands, and says so when the live one has stopped or is out of date.
(() => {
  const notice = document.getElementById("bk-notice");
  const shown = ".bk, .jp-RenderedMarkdown, .jp-OutputArea-output";

  function swap() {
    const cells = document.getElementById("rendered_cells");
    if (!cells || cells.style.display === "none" || !cells.querySelector(shown)) return;
    const preview = document.getElementById("bk-preview");
    if (preview.querySelector("h1") && !cells.querySelector(".bk h1, .bk h2")) return;
    preview.remove();
    observer.disconnect();
  }
  const observer = new MutationObserver(swap);
  observer.observe(document.documentElement, { childList: true, subtree: true, attributes: true });

  async function check() {
    let state = { live: false };
    try {
      const answer = await fetch(notice.dataset.status, { cache: "no-store" });
      if (answer.ok) state = await answer.json();
    } catch {} // the portal is out of reach
    document.documentElement.classList.toggle("bk-stopped", !state.live);
    notice.hidden = state.live && state.current;
    notice.querySelector("span").textContent = state.live
      ? "The registry has newer results than this page shows."
      : "The controls of this page have stopped. Its figures are as you last saw them.";
  }
  setInterval(check, 3000);
  document.addEventListener("change", check, true);
  document.addEventListener("visibilitychange", () => document.hidden || check());
})();
