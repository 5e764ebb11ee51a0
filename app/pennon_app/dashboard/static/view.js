// What a page shows of its data (a search, a filter, an order, a page) is kept in its address.
//
// Where a page has several tables, the names of each begin with the `data-prefix` of its card.

const prefixOf = (holder) => holder.closest("[data-prefix]")?.dataset.prefix ?? "";

/** The values that the address has for these names. */
export function viewOf(holder, ...names) {
  const query = new URLSearchParams(location.search);
  const pairs = names.map((name) => [name, query.get(prefixOf(holder) + name)]);
  return Object.fromEntries(pairs.filter(([, value]) => value));
}

/** An empty value takes its name out. */
export function setView(holder, changes) {
  const address = new URL(location);
  for (const [name, value] of Object.entries(changes)) {
    if (value) address.searchParams.set(prefixOf(holder) + name, value);
    else address.searchParams.delete(prefixOf(holder) + name);
  }
  history.replaceState(null, "", address);
}

/** A button with `data-set` gives that name its value. Any but the page's own goes back to the first page. */
export function onChoice(holder, show) {
  holder.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-set]");
    if (!button) return;
    setView(button, { page: "", [button.dataset.set]: button.value });
    show();
  });
}

/** When a form has changed and the typing has paused or ended with Enter, its fields go into the address. */
export function onEdit(holder, show) {
  let timer;
  function apply(form) {
    clearTimeout(timer);
    setView(form, { page: "", before: "", ...Object.fromEntries(new FormData(form)) });
    show();
  }
  holder.addEventListener("submit", (event) => {
    event.preventDefault();
    apply(event.target);
  });
  holder.addEventListener("input", ({ target: { form, type } }) => {
    clearTimeout(timer);
    if (type === "search") timer = setTimeout(apply, 200, form);
    else apply(form);
  });
}
