// Asks the console what is new, each second while the page is in view.

import { address, currentFilters, currentPlace } from "./address.js";
import { showDetail, showDetailTrouble, startDetail } from "./detail.js";
import { byId } from "./dom.js";
import { showFilters, startFilters } from "./filters.js";
import { showOverview } from "./overview.js";
import { showStatus, showUnreachable } from "./status.js";
import { showTimeline } from "./timeline.js";

class Refusal extends Error {}

let overview = null;
let place = null;
let listScrolledBy = 0; // on a phone the list gives way to the detail, and so loses its place

async function ask(question, query) {
  const answer = await fetch(`data/${question}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(8000) });
  if (!answer.ok) throw new Refusal(await answer.text());
  return answer.json();
}

/** Runs `turn` again after the milliseconds that it returns. The result restarts it at once, and voids a late answer. */
function repeating(turn) {
  let timer = null;
  let round = 0;
  return async function again() {
    clearTimeout(timer);
    const mine = ++round;
    let wait = 1000;
    try {
      wait = await turn(() => mine === round);
    } finally {
      if (mine === round) timer = setTimeout(again, document.hidden ? 15000 : wait);
    }
  };
}

const refreshOverview = repeating(async (isCurrent) => {
  const filters = currentFilters();
  const answer = await ask("overview", filters).catch((error) => error);
  if (!isCurrent()) return 0;
  if (answer instanceof Error) {
    showUnreachable(answer instanceof Refusal ? answer.message : undefined);
    return 1000;
  }
  overview = answer;
  showStatus(overview);
  showFilters(overview.features);
  showTimeline(overview.timeline);
  showOverview(overview, filters, place);
  return 1000;
});

const refreshDetail = repeating(async (isCurrent) => {
  if (!place || document.hidden) return 1000;
  const answer = await ask("chart", place).catch((error) => error);
  if (!isCurrent()) return 0;
  if (answer instanceof Refusal) showDetailTrouble(answer.message);
  if (answer instanceof Error) return 1000;
  showDetail(place, answer, overview);
  const { progress, is_reading_companions: more, trouble } = answer.picture;
  return (progress === "reading" || more) && !trouble ? 250 : 1000;
});

function navigate() {
  const hasMoved = JSON.stringify(currentPlace()) !== JSON.stringify(place);
  if (hasMoved) {
    if (!place) listScrolledBy = scrollY;
    place = currentPlace();
    startDetail(place);
    document.querySelector("main").scrollTo(0, 0);
    scrollTo(0, place ? 0 : listScrolledBy);
  }
  showFilters(overview?.features ?? []);
  refresh();
}

function refresh() {
  byId("back").href = address(null);
  refreshOverview();
  refreshDetail();
}

history.scrollRestoration = "manual";
startFilters(refresh);
addEventListener("hashchange", navigate);
document.addEventListener("visibilitychange", refresh);
navigate();
