// The verdicts on an alarm, and the form that gives one.

import { byId, element, fill } from "./dom.js";
import { moment } from "./words.js";

let subject = null; // the pipeline and the alarm

const told = ({ word, by, given, note }) =>
  [element("b", word), by && [", said ", element("bdi", by)], given && ` at ${moment(given)}`, note && [": ", element("bdi", note)]];

async function send(wish) {
  const request = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    referrerPolicy: "same-origin", // or the browser would not say where the request comes from
    body: JSON.stringify({ pipeline: subject.pipeline, ...wish }),
  };
  const answer = await fetch("data/verdict", request).catch(() => null);
  const trouble = answer?.ok ? null : ((await answer?.text()) ?? "The console does not answer.");
  fill(byId("verdict-trouble"), trouble && element("p.notice.bad", trouble));
  return !trouble;
}

byId("judge").addEventListener("submit", async (event) => {
  event.preventDefault();
  const wish = { alarm: subject.alarm, word: event.submitter.value, note: byId("note").value, whole_incident: byId("whole").checked };
  if (await send(wish)) byId("judge").reset();
});

byId("verdicts").addEventListener("click", ({ target }) => target.dataset.verdict && send({ remove: target.dataset.verdict }));

export function startVerdicts() {
  for (const id of ["verdicts", "verdict-trouble"]) fill(byId(id));
  byId("judge").reset();
  byId("judge").hidden = true;
}

export function showVerdicts(alarm, verdicts, takesVerdicts, isOneOfMany) {
  subject = alarm && { pipeline: alarm.pipeline, alarm: alarm.id };
  byId("judge").hidden = !takesVerdicts;
  byId("whole").parentElement.hidden = !isOneOfMany;
  const remover = ({ id }) => {
    const button = element("button.button", "Remove");
    button.dataset.verdict = id;
    return button;
  };
  fill(
    byId("verdicts"),
    alarm?.precedent && element("p.quiet", "An earlier one like it: ", told(alarm.precedent)),
    verdicts?.map((each) => element("p", "Verdict: ", told(each), " ", takesVerdicts && remover(each))),
  );
}
