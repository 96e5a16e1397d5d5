// The lists of incidents and keys.

import { filterLink, link, placeOf } from "./address.js";
import { byId, element, fill } from "./dom.js";
import { ago, badge, count, counted, keyName, name, sentence, severity, strengthOf } from "./words.js";

export function showOverview(overview, filters, place) {
  const { pipelines, now, incidents, states } = overview;
  const several = pipelines.length > 1;
  const search = filters.search ?? "";
  const total = (...names) => count(names.reduce((sum, each) => sum + (states[each] ?? 0), 0));
  fill(
    byId("counts"),
    element(overview.keys_going_on ? "b.critical" : "b", `${counted(overview.keys_going_on, "key")} affected now`),
    ` · ${total("open")} open, ${total("changed")} still changed, ${total("returned", "transient")} over`,
  );
  fill(
    byId("alarms"),
    incidents.map((each) => incidentRow(each, now, several, each.alarm.id === place?.alarm)),
    !incidents.length && element("p.quiet", nothing(overview, filters)),
    rest(overview.matching_incidents - incidents.length),
  );

  const keyRow = (each, ...label) => link("a.key", each, label, several && element("small", each.pipeline));
  const unlisted = pipelines.filter((each) => !overview.keys.some((k) => k.pipeline === each.name && k.key === search));
  fill(
    byId("keys"),
    element("h2", "Keys", element("span", `${count(overview.matching_keys)} ${search ? "matching" : "seen"}`)),
    overview.keys.map((each) => keyRow(each, keyName(each.key))),
    rest(overview.matching_keys - overview.keys.length),
    // The directory holds only the keys seen lately, but any key's scores can be fetched by its exact name.
    search !== "" && unlisted.map((each) =>
      keyRow({ pipeline: each.name, key: search }, element("span.quiet", "Look up “", element("bdi", search), "”"))),
  );
}

function nothing({ pipelines, states }, filters) {
  if (pipelines.some((each) => each.trouble || each.connecting || each.behind)) return "None read so far.";
  if (!Object.keys(states).length) return "No alarms.";
  const isNarrowed = ["search", "state", "severity", "kind", "feature", "from"].some((each) => filters[each]);
  const earlier = filters.state !== "all" && filterLink("a.inline", { state: "all" }, "Look in every state.");
  return [isNarrowed ? "No alarm matches. " : "Nothing is going on now. ", earlier];
}

function incidentRow({ alarm, names, size, keys, strength, paged, going_on: goingOn, silenced }, now, several, chosen) {
  const listed = [names.map((each, index) => [index > 0 && ", ", element("bdi", each)]), size > names.length && ", …"];
  const what = keys > 1 ? listed : [sentence(alarm), size > 1 && element("span.quiet", " · ", element("b", `${count(size)} parameters: `), listed)];
  const row = link(
    "a.alarm",
    placeOf(alarm),
    strengthOf({ strength, paged }),
    severity(alarm),
    element("span", badge(alarm)),
    element("span.name", keys > 1 ? counted(keys, "key") : name(alarm)),
    element("span.moved", what),
    element("span.silenced", silenced > 0 && (silenced < goingOn ? `${silenced} silenced` : "silenced")),
    element("span.kind", alarm.kind),
    element("small", ago(alarm.began, now)),
  );
  row.title = `${several ? `${alarm.pipeline}: ` : ""}${alarm.key}\n${row.querySelector(".moved").textContent}`;
  if (chosen) row.setAttribute("aria-current", "true");
  return row;
}

const rest = (hidden) => hidden > 0 && element("p.quiet", `Search to narrow down the other ${count(hidden)}.`);
