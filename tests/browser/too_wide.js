// The formulas and tables that a reader would have to scroll, each with its excess and its text.
() => {
  const tex = new Map([...(window.MathJax?.startup?.document?.math ?? [])].map(m => [m.typesetRoot, m.math]));
  const found = [];
  const note = (excess, text) => {
    if (excess > 1) found.push(`${Math.round(excess)} px: ${text.replace(/\s+/g, " ").trim().slice(0, 90)}`);
  };
  const width = element => element.getBoundingClientRect().width;
  for (const formula of document.querySelectorAll("article mjx-container:not(table *)")) {
    const room = formula.hasAttribute("display") ? formula : formula.closest("p, li, dd, div");
    const content = formula.closest(".joined") ?? formula.firstElementChild;
    note(width(content) - width(room), tex.get(formula));
  }
  for (const table of document.querySelectorAll("article table")) {
    note(Math.max(table.scrollWidth, width(table)) - width(table.parentElement), `table ${table.innerText}`);
  }
  return found;
}
