// What a report does without a kernel: its tables filter and sort, and a link or a printer opens what is folded.
(() => {
  if (window.benchkitReport) return;
  window.benchkitReport = true;

  // Letters that Unicode does not take apart, and the spellings that stand in for an umlaut.
  const LETTERS = { ß: "ss", ł: "l", ø: "o", đ: "d", ð: "d", þ: "th", æ: "a", œ: "o", ı: "i", ae: "a", oe: "o", ue: "u" };
  const WORDS = { saint: "st", sainte: "st", ste: "st", sankt: "st", sint: "st" };
  const SKIPPED = ["the", "and", "of"];

  function wordsOf(text) {
    const plain = text.toLowerCase().normalize("NFKD").replace(/[\p{Mark}'’‘ʼ`]/gu, "");
    const words = plain.replace(/[aou]e|[^a-z]/g, (letters) => LETTERS[letters] ?? letters).match(/[\p{L}\p{N}]+/gu) ?? [];
    return words.flatMap((word) => (Object.hasOwn(WORDS, word) ? [WORDS[word], word] : word));
  }

  // In any order, with or without a last s, and whether or not the name is written as one word.
  function matches(typed, name) {
    const whole = wordsOf(name).join("");
    const wanted = wordsOf(typed).filter((word) => !SKIPPED.includes(word) && !Object.hasOwn(WORDS, word));
    return wanted.every((word) => whole.includes(word.length > 3 ? word.replace(/s$/, "") : word));
  }

  const controls = () => [...document.querySelectorAll(".bk-filters :is(input, select)")];

  function remember() {
    history.replaceState({ ...history.state, benchkit: controls().map((control) => control.value) }, "");
  }

  // After Back. A live page asks again whenever it has drawn more.
  function recall() {
    const values = history.state?.benchkit ?? [];
    if (values.length !== controls().length) return;
    controls().forEach((control, i) => {
      if (control.recalled) return;
      Object.assign(control, { recalled: true, value: values[i] });
      arrange(control.closest(".bk-scorecard"));
    });
  }

  function arrange(card) {
    const body = card.querySelector("tbody");
    card.rows ??= [...body.rows];
    const words = card.querySelector("input")?.value.trim() ?? "";
    const kind = card.querySelector("select")?.value ?? "all";
    const head = card.querySelector("[aria-sort]");
    let group;
    for (const row of card.rows) {
      if (!row.dataset.order) {
        (group = row).hidden = true;
        continue;
      }
      const named = matches(words, `${group?.textContent ?? ""} ${row.cells[0].textContent} ${row.dataset.also ?? ""}`);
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

  document.addEventListener("input", ({ target }) => {
    if (!target.closest(".bk-filters")) return;
    arrange(target.closest(".bk-scorecard"));
    remember();
  });
  document.addEventListener("bk-drawn", recall);
  addEventListener("pageshow", recall);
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
