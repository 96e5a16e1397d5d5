// One key: what happened, its charts, the features that moved, and its alarms.

import { link, outsideLink, placeOf } from "./address.js";
import { byId, element, fill } from "./dom.js";
import { clearPlots, drawPlots } from "./plots.js";
import { showVerdicts, startVerdicts } from "./verdicts.js";
import {
  STATES, ago, badge, count, counted, moment, movement, name, number, percent, sentence, severity, span, stateOf,
  keyName, strengthOf,
} from "./words.js";

export function startDetail(place) {
  document.body.classList.toggle("has-detail", place != null);
  for (const id of ["heading", "summary", "facts", "incident", "progress", "features", "history"]) fill(byId(id));
  clearPlots();
  startVerdicts();
  if (place?.key != null) fill(byId("heading"), element("h1", name(place)));
}

export function showDetailTrouble(text) {
  fill(byId("progress"), element("p.notice.bad", text));
}

export function showDetail(place, answer, overview) {
  const { picture, alarm, alarms, incident, about_incident: about, going_on: goingOn } = answer;
  showVerdicts(alarm, answer.verdicts, answer.takes_verdicts, about?.keys > 1);
  const here = { pipeline: place.pipeline, key: alarm?.key ?? place.key, series: picture.series };
  const pipeline = overview?.pipelines.find((each) => each.name === place.pipeline);
  fill(
    byId("heading"),
    element("h1", name(here)),
    alarm && badge(alarm),
    about?.strength > 0 && element("span", strengthOf(about), about.paged ? " strong enough to page" : " too weak to page"),
    element("span.quiet", alarm ? place.pipeline : `${place.pipeline}, latest scores`),
    alarm && element("span.actions", silenceLinks(alarm), !alarm.is_of_a_slice && link("a.button", here, "Latest scores")),
    !alarm && picture.all_series.length > 1 &&
      element("div.chips", picture.all_series.map((series) =>
        link(series === here.series ? "a.button.chosen" : "a.button", { ...here, series }, series))),
  );
  fill(byId("summary"), alarm && element("p", severity(alarm), ` ${alarm.kind}: `, sentence(alarm)));
  fill(byId("facts"), alarm && (alarm.kind === "silence" ? silenceFacts(alarm) : facts(alarm)));
  fill(byId("incident"), incident.length > 1 && [
    element("h2", `${about.keys > 1 ? counted(about.keys, "key") : `${count(about.size)} parameters`}, in the order in which they moved`),
    element("div.order", incident.map((each) => parameterRow(each, incident[0], each.id === alarm.id, about.keys > 1))),
  ], !alarm && goingOn.length > 0 && [
    element("h2", "Going on now"),
    goingOn.map((each) => historyRow(each, overview?.now ?? Date.now())),
  ]);
  fill(byId("progress"), progress(picture, alarm, pipeline));
  // The chart is of the alarm that the address names, which may be the return.
  const marked = alarms.flatMap((each) => (each.back ? [each, { ...each.back, isReturn: true }] : [each]));
  if (picture.samples.length) drawPlots(picture, marked.find((each) => each.id === place.alarm) ?? alarm, marked);
  else if (picture.progress !== "reading") clearPlots();
  fill(byId("features"), alarm?.features.length > 0 && [element("h2", "What moved"), featureTable(alarm.features)]);
  const others = alarms.filter((each) => (alarm ? each.id !== alarm.id : !goingOn.some(({ id }) => id === each.id)));
  fill(
    byId("history"),
    others.length > 0 && element("h2", alarm || goingOn.length ? "Its other alarms" : "Its alarms"),
    others.map((each) => historyRow(each, overview?.now ?? Date.now())),
  );
}

function silenceLinks({ silence, silence_forms: forms }) {
  if (silence) return outsideLink("a.button.chosen", silence, "Silenced ↗");
  return Object.entries(forms ?? {}).map(([scope, href]) => outsideLink("a.button", href, `Silence this ${scope} ↗`));
}

const fact = (kind, title, value, ...notes) =>
  element(`div.fact.${kind}`, element("small", title), element("b", value), notes.map((n) => n && element("span", n)));

function silenceFacts(alarm) {
  const { change, raised, cleared, state } = alarm;
  return [
    fact("began", "Last sample", moment(change.time)),
    raised
      ? fact("raised", "Alarm raised", moment(raised.time), `after ${between(change, raised)}`)
      : fact("raised", "Alarm raised", "earlier", "The console did not read that event."),
    state === "transient"
      ? fact("returned", "Sent again", moment(cleared.time), `after ${between(change, cleared)}`)
      : fact("now", "Now", ...stateOf(alarm)),
  ];
}

function facts(alarm) {
  const { change, raised, back, state, score, threshold, peak } = alarm;
  const sample = (at) => `sample ${count(at.sample)}`;
  const when = (at) => (at.time ? [moment(at.time), !alarm.is_of_a_slice && sample(at)] : [sample(at)]);
  const scores = `score ${number(score)} against ${number(threshold)}${peak == null ? "" : `, peak ${number(peak)}`}`;
  const ending = back
    ? fact("returned", "Returned", ...when(back.change), [`after ${between(change, back.change)}; `,
        link("a.inline", placeOf(back), "the return"), ", ", link("a.inline", placeOf(alarm), "the change")])
    : fact("now", "Now", ...STATES[state], alarm.cleared && `Judged at ${when(alarm.cleared)[0]}.`);
  return [
    fact("began", "Change began", ...when(change)),
    raised
      ? fact("raised", "Alarm raised", ...when(raised), alarm.kind === "change" ? scores : "not by the score")
      : fact("raised", "Alarm raised", "earlier", "The console did not read that event."),
    ending,
  ];
}

const between = (one, other) =>
  one.time && other.time ? span(Date.parse(other.time) - Date.parse(one.time)) : counted(other.sample - one.sample, "sample");

function parameterRow(alarm, first, chosen, namesKey) {
  const delay = element("small", alarm === first ? "first" : `+${between(first.change, alarm.change)}`);
  const silenced = alarm.silence && element("span.silenced", "silenced");
  const said = element("span", namesKey && [element("b", keyName(alarm.key)), " "], sentence(alarm));
  const row = link("a.parameter", placeOf(alarm), delay, element("span", badge(alarm)), said, silenced);
  if (chosen) row.setAttribute("aria-current", "true");
  return row;
}

function progress(picture, alarm, pipeline) {
  const quiet = (text) => element("p.quiet", text);
  const records = counted(picture.scanned, "record");
  if (picture.trouble) return element("p.notice.bad", `The chart is cut off. ${picture.trouble}`);
  if (picture.progress === "reading" && (picture.scanned > 50000 || !picture.samples.length)) {
    return quiet(`Reading this key's partition: ${records} so far…`);
  }
  if (picture.progress === "gave up") {
    return element("p.notice", `Stopped after ${records} of this key's partition. It may have more scores than these.`);
  }
  if (!picture.samples.length) {
    if (pipeline?.publishes_scores === false) return quiet("There is no chart, since output.scores_every is 0.");
    if (alarm?.kind === "silence") return quiet("The score topic holds nothing from before this silence. The key may be warming up.");
    if (alarm?.kind === "burst") return quiet("This key had no scores then. With output.values, a burst carries its own samples.");
    if (alarm) return quiet("The score topic holds nothing from around this alarm. Retention may have removed it.");
    return quiet("The score topic holds nothing for this key. It may be warming up, or be spelled differently.");
  }
  return [
    picture.malformed > 0 && quiet(`Skipped ${counted(picture.malformed, "malformed record")} of this key.`),
    picture.thinned && quiet("A long stretch: each point is the sample with the highest score among its neighbours."),
  ];
}

function featureTable(features) {
  const row = (tag, ...cells) => element("tr", cells.map((cell) => element(tag, cell)));
  const rows = features.map((feature) => {
    const moved = movement(feature);
    const meter = element("progress");
    meter.value = feature.share;
    const side = (when) => [
      element("b", moved[when]),
      feature[when].spread != null && element("small", ` spread ${number(feature[when].spread)}`),
    ];
    const label = [element("bdi", feature.name), " ", element("small", element("bdi", moved.what))];
    return row("td", label, [meter, percent(feature.share)], side("before"), side("after"));
  });
  return element("table", element("thead", row("th", "Feature", "Share", "Before", "After")), element("tbody", rows));
}

function historyRow(alarm, now) {
  const { sample, time } = alarm.raised ?? alarm.change;
  const when = [element("small", `${moment(time) ?? `sample ${count(sample)}`} `), sentence(alarm)];
  return link("a.past", placeOf(alarm), badge(alarm), element("span", when), element("small", ago(alarm.began, now)));
}
