// The header and the notices: whether what the page shows can be trusted.

import { filterLink } from "./address.js";
import { byId, element, fill } from "./dom.js";
import { ago, count, counted, span } from "./words.js";

export function showStatus({ pipelines, now, keys_going_on: keys, unknown_filters: unknown }) {
  document.title = `${keys ? `(${count(keys)}) ` : ""}${pipelines.map((each) => each.name).join(", ")} · nougat-worker`;
  fill(byId("pipelines"), pipelines.map((each) => pipelineLine(each, now)));
  fill(byId("notices"), pipelines.map((each) => notices(each, now)), unknown.length > 0 && element(
    "p.notice.mild",
    `The address has a value of ${unknown.map((name) => `“${name}”`).join(" and ")} that is not known, and is ignored. `,
    filterLink("a.inline", Object.fromEntries(unknown.map((name) => [name, ""])), "Remove it."),
  ));
  const any = (field) => pipelines.some((each) => each[field]);
  if (any("trouble")) setStatus("open", "Cut off");
  else if (any("connecting")) setStatus("quiet", "Connecting");
  else if (any("behind")) setStatus("changed", "Behind");
  else if (any("no_scores")) setStatus("open", "No scores");
  else if (any("lag")) setStatus("changed", `${span(Math.max(...pipelines.map((each) => each.lag)))} behind`);
  else if (pipelines.every((each) => each.is_at_work || (each.publishes_scores && each.last_score))) setStatus("live", "Live");
  else setStatus("quiet", "Connected");
}

export function showUnreachable(reason = "The console does not answer. What you see is out of date.") {
  setStatus("open", "Cut off");
  fill(byId("notices"), element("p.notice.bad", reason));
}

function notices(each, now) {
  const lull = each.last_score == null ? "No scores have arrived" : `No scores for ${span(now - each.last_score)}`;
  const causes = "Its workers have stopped, its input is quiet, or all its keys are warming up.";
  return [
    each.trouble && element("p.notice.bad", `${each.name} is cut off, so alarms may be missing. ${each.trouble}`),
    !each.trouble && each.unscored_trouble &&
      element("p.notice.mild", `Keys that have no scores yet cannot be seen. ${each.unscored_trouble}`),
    !each.trouble && each.no_scores && !each.unscored_trouble && element("p.notice.bad", `${lull} from ${each.name}: changes go unseen. ${causes}`),
    !each.trouble && each.behind > 0 &&
      element("p.notice", `${each.name} is behind: about ${count(each.behind)} records of alarms are still to be read.`),
    !each.trouble && !each.no_scores && each.lag > 0 && element(
      "p.notice",
      `${each.name} is scoring samples that are ${span(each.lag)} old. Its workers have a backlog, or the samples come late.`,
    ),
    each.silences_trouble && element("p.notice", `Silences cannot be shown. ${each.silences_trouble}`),
    each.forgotten > 0 &&
      element("p.notice.mild", `${each.name}: ${counted(each.forgotten, "older alarm")} no longer fit in the console.`),
    each.malformed > 0 &&
      element("p.notice.mild", `${each.name}: skipped ${counted(each.malformed, "malformed record")} among the alarms.`),
  ];
}

function setStatus(kind, text) {
  byId("status").className = `badge ${kind}`;
  fill(byId("status"), text);
}

function pipelineLine(pipeline, now) {
  const none = pipeline.publishes_scores ? "no scores seen" : "scores are turned off";
  const scores = pipeline.last_score == null ? none : `last score ${ago(pipeline.last_score, now)}`;
  const keys = `${counted(pipeline.keys, "key")}${pipeline.sampling ? " (sampled)" : ""}`;
  return element("span", element("b", pipeline.name), ` ${keys}, ${scores}`);
}
