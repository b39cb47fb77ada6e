// What a report does without a kernel: its tables filter and sort, and a link or a printer opens what is folded.
(() => {
  if (window.benchkitReport) return;
  window.benchkitReport = true;

  const plain = (text) => text.normalize("NFD").replace(/\p{Mark}/gu, "").toLowerCase();

  function arrange(card) {
    const body = card.querySelector("tbody");
    card.rows ??= [...body.rows];
    const words = plain(card.querySelector("input")?.value.trim() ?? "");
    const kind = card.querySelector("select")?.value ?? "all";
    const head = card.querySelector("[aria-sort]");
    let group;
    for (const row of card.rows) {
      if (!row.dataset.order) {
        (group = row).hidden = true;
        continue;
      }
      const named = plain(`${group?.textContent ?? ""} ${row.cells[0].textContent}`).includes(words);
      row.hidden = !named || !(kind === "all" || (row.dataset.kinds ?? "").split(" ").includes(kind));
      if (group && !row.hidden && !head) group.hidden = false;
    }
    const key = (row) => JSON.parse(row.dataset.order)[head.cellIndex];
    const sign = head?.ariaSort === "descending" ? -1 : 1;
    const byName = new Intl.Collator(undefined, { numeric: true }).compare;
    const compare = (a, b) => sign * (typeof key(a) === "string" ? byName(key(a), key(b)) : key(a) - key(b));
    card.querySelector(".bk-filters")?.classList.toggle("bk-in-use", Boolean(words) || kind !== "all");
    body.append(...(head ? card.rows.filter((row) => row.dataset.order).sort(compare) : card.rows));
    card.querySelector(".bk-none")?.toggleAttribute("hidden", card.rows.some((row) => !row.hidden));
  }

  function sortBy(head) {
    const next = { ascending: "descending", descending: null }[head.ariaSort];
    for (const other of head.parentElement.cells) other.ariaSort = null;
    head.ariaSort = next === undefined ? "ascending" : next;
    arrange(head.closest(".bk-scorecard"));
  }

  function reveal() {
    const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
    if (!target?.closest(".bk")) return;
    for (let fold = target.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
    target.scrollIntoView();
  }

  document.addEventListener("input", ({ target }) => target.closest(".bk-filters") && arrange(target.closest(".bk-scorecard")));
  document.addEventListener("click", ({ target }) => {
    if (target.closest(".bk-sort")) sortBy(target.closest("th"));
    else if (!target.closest("a")) target.closest(".bk-scorecard tr[data-order]")?.querySelector("a")?.click();
  });
  let openedForPrint = [];
  addEventListener("beforeprint", () => {
    openedForPrint = [...document.querySelectorAll(".bk details:not([open])")];
    for (const fold of openedForPrint) fold.open = true;
  });
  addEventListener("afterprint", () => openedForPrint.forEach((fold) => (fold.open = false)));
  addEventListener("hashchange", reveal);
  addEventListener("DOMContentLoaded", reveal);
})();
