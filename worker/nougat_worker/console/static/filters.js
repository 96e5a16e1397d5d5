// The row of filters. Each writes to the address, and shows what the address says.

import { address, currentFilters, currentPlace, filterLink } from "./address.js";
import { byId, element, fill } from "./dom.js";
import { clock } from "./words.js";

const menus = [...document.querySelectorAll("#filters select")];

export function startFilters(refresh) {
  for (const menu of menus) {
    menu.addEventListener("change", () => location.assign(address(currentPlace(), { [menu.id]: menu.value })));
  }
  let typing = null;
  byId("search").addEventListener("input", () => {
    // Replaced, so that Back does not undo a search letter by letter.
    history.replaceState(null, "", address(currentPlace(), { search: byId("search").value }));
    clearTimeout(typing);
    typing = setTimeout(refresh, 150);
  });
}

export function showFilters(features) {
  const filters = currentFilters();
  const names = [...new Set([...features, filters.feature].filter(Boolean))];
  const menu = byId("feature");
  if (JSON.stringify(names) !== JSON.stringify([...menu.options].slice(1).map((each) => each.value))) {
    menu.replaceChildren(menu.options[0], ...names.map((name) => new Option(name, name)));
  }
  for (const each of menus) {
    const value = [...each.options].find((option) => option.value === filters[each.id])?.value ?? "";
    if (each.value !== value) each.value = value;
  }
  if (byId("search").value !== (filters.search ?? "")) byId("search").value = filters.search ?? "";
  const range = (Number(filters.from) || Number(filters.to)) > 0 && `Raised ${clock(Number(filters.from))} to ${clock(Number(filters.to))} `;
  fill(byId("range"), range && filterLink("a.button.chosen", { from: "", to: "", state: "" }, range, element("b", "×")));
}
