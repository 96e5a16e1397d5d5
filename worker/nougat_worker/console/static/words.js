// Numbers, times and alarms as a person reads them.

import { element } from "./dom.js";

export const count = (value) => value.toLocaleString("en-US");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(100 * share)}%`;

export function number(value, digits = 3) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e12)) return value.toExponential(digits - 1);
  const whole = size >= 10 ** digits;
  return value.toLocaleString("en-US", whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits });
}

/** Events spell times in UTC, and so does the page. */
export const moment = (time) => time && `${time.slice(0, 10)} ${time.slice(11, 19)} UTC`;

/** Of milliseconds since 1970. */
export function clock(time, withDay = false) {
  const text = new Date(time).toJSON() ?? "";
  return withDay ? `${text.slice(5, 10)} ${text.slice(11, 19)}` : text.slice(11, 19);
}

export function span(milliseconds) {
  const seconds = Math.max(0, milliseconds / 1000);
  if (seconds < 10) return `${number(seconds, 2)} s`;
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.floor(seconds / 3600)} h`;
  if (seconds < 731 * 86400) return `${Math.floor(seconds / 86400)} days`;
  return `${Math.floor(seconds / (365.25 * 86400))} years`;
}

/** In steps of ten seconds, so that a list does not flicker. */
export const ago = (then, now) => (now - then < 10e3 ? "just now" : `${span(now - then - ((now - then) % 10e3))} ago`);

export const STATES = {
  open: ["Open", "The detector has not judged it yet."],
  changed: ["Still changed", "The change lasted, and no return has been seen."],
  unknown: ["Unknown", "The key was dropped or restarted while alarmed."],
  settled: ["Settled", "No return was seen within notify.hold, or it is older than notify.max_age, so this counts as the new normal."],
  returned: ["Over, returned", "The signal is back to how it was."],
  transient: ["Over, brief", "Later samples look like those before the change."],
  routine: ["Routine", "The key has done this before, or the settings pass over it."],
};

const SILENCE_STATES = {
  open: ["Silent", "The key has not sent again."],
  transient: ["Over, sending", "The key has sent again."],
};

export const stateOf = ({ kind, state }) => (kind === "silence" && SILENCE_STATES[state]) || STATES[state];
export const badge = (alarm) => element(`span.badge.${alarm.state}`, stateOf(alarm)[0]);
export const severity = (alarm) => element(`span.severity.${alarm.severity}`, alarm.severity);
export function strengthOf({ strength, paged }) {
  const made = element(paged ? "span.strength.paged" : "span.strength", strength ? number(strength, 2) : "");
  made.title = `The incident's strength: ${paged ? "enough" : "not enough"} to page`;
  return made;
}
export const keyName = (key) => element("bdi", key === "" ? "(empty key)" : key);
export const name = ({ key, series }) => [keyName(key), series != null && element("bdi.series", series)];

/** An alarm from the first release has no summary. */
export function sentence({ summary, moved }) {
  const move = moved && movement(moved);
  return element("bdi", summary ?? (move && `${moved.name}: ${move.what} ${move.before} → ${move.after}`));
}

/** A feature before and after: its medians, or the shares of the category that grew most. */
export function movement({ before, after }) {
  if (!before.mix || !after.mix) {
    const what = after.median == null ? "mean" : "median";
    let digits = 3;
    while (digits < 8 && number(before[what], digits) === number(after[what], digits)) digits += 1;
    return { what, before: number(before[what], digits), after: number(after[what], digits) };
  }
  const [old, now] = [before.mix, after.mix].map((mix) => new Map(Object.entries(mix)));
  const growth = (label) => now.get(label) - (old.get(label) ?? 0);
  const [label = ""] = [...now.keys()].sort((one, other) => growth(other) - growth(one));
  return { what: label, before: percent(old.get(label) ?? 0), after: percent(now.get(label) ?? 0) };
}
