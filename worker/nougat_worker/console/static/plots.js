// The score against its threshold, and under it each signal. They share the axis, the cursor and the zoom.

import { byId, element, fill } from "./dom.js";
import { FONT, LINE, shortened, textWidth, timeTicks } from "./ticks.js";
import { count, moment, number } from "./words.js";

const LEAST_DRAG = 5; // pixels
const DOUBLE_TAP_MS = 500;
const MOST_CATEGORIES = 8;
const LEAST_GUTTER = 48;

let shown = null; // the picture, the usual step between its samples, and the alarms to mark, the chief one first
let layout = null;
let plots = [];
let zoom = null;
let gutter = LEAST_GUTTER; // the width of the widest label, so that all charts line up

const colour = (name) => () => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const width = () => byId("plots").clientWidth;

new ResizeObserver(() => {
  for (const plot of plots) if (width() && plot.width !== width()) plot.setSize({ width: width(), height: plot.height });
}).observe(byId("plots"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plots.forEach((plot) => plot.redraw()));
byId("plots").addEventListener("dblclick", () => setZoom(null));

export function clearPlots() {
  for (const plot of plots) plot.destroy();
  fill(byId("plots"));
  [plots, layout, zoom, gutter] = [[], null, null, LEAST_GUTTER];
}

export function drawPlots(picture, alarm, alarms) {
  const steps = picture.samples.slice(1).map((sample, index) => sample - picture.samples[index]);
  const step = steps.sort((one, other) => one - other)[steps.length >> 1] ?? 1;
  const chiefFirst = alarm ? [alarm, ...alarms.filter((each) => each.id !== alarm.id)] : alarms;
  shown = { picture, step, alarms: chiefFirst.map((each) => (each.kind === "silence" ? placedByTime(each, picture) : each)) };
  const guidesOf = (name) => picture.guides.filter(({ signal }) => signal === name);
  const signals = picture.signals.map(([name, values]) => ({ name, guides: guidesOf(name), ...coded(values) }));
  const companions = picture.companions.map(({ name, values }, companion) => ({ name, companion, guides: [], ...coded(values) }));
  const hasScores = picture.scores.length > 0;
  const scoreAt = signals.length && companions.length ? signals.length + companions.length : 0;
  const wanted = JSON.stringify([hasScores, ...[...signals, ...companions].map(({ name, labels, guides }) => [name, labels, guides.length])]);
  if (wanted !== layout) {
    const kept = zoom;
    clearPlots();
    [layout, zoom] = [wanted, kept];
    // The score goes last where the incident's other series need the room.
    const makers = [...signals, ...companions].map((each) => (isFirst) => signalPlot(each, isFirst, companions.length > 0));
    if (hasScores) makers.splice(scoreAt, 0, scorePlot);
    plots = makers.map((make, index) => make(index === 0));
    const hint = signals.length ? "" : " Set output.values to true to see the signal too.";
    byId("plots").append(element("p.hint", `Drag to zoom, and double-click to zoom out.${hint}`));
  }
  const columns = [...signals, ...companions].map(({ values, labels, guides }) => [values, ...(labels ? [] : guides.map((each) => each.values))]);
  if (hasScores) columns.splice(scoreAt, 0, [picture.scores, picture.thresholds]);
  plots.forEach((plot, index) => plot.setData([picture.samples, ...columns[index]]));
}

/** A silence has no samples, and may be that of several series, so it sits at the last sample before it. */
function placedByTime(alarm, { samples, times }) {
  const began = Date.parse(alarm.change.time);
  const at = { sample: samples[times.findLastIndex((time) => Date.parse(time) <= began)] ?? -1 };
  return { ...alarm, change: at, raised: at, cleared: at, state: null };
}

function setZoom(range) {
  zoom = range;
  for (const plot of plots) plot.setData(plot.data);
}

/** A category is drawn as rows of dots, one row for each of its commonest values. */
function coded(values) {
  if (!values.some((value) => typeof value === "string")) return { values, labels: null };
  const counts = new Map();
  for (const value of values) if (value != null) counts.set(String(value), (counts.get(String(value)) ?? 0) + 1);
  const common = [...counts.keys()].sort((one, other) => counts.get(other) - counts.get(one));
  const kept = common.slice(0, MOST_CATEGORIES).sort();
  const row = (value) => (kept.includes(String(value)) ? kept.indexOf(String(value)) : kept.length);
  return {
    values: values.map((value) => (value == null ? null : row(value))),
    labels: common.length > kept.length ? [...kept, "(other)"] : kept,
  };
}

function scorePlot(isFirst) {
  const key = [element("span.swatch.score", "score"), element("span.swatch.threshold", "threshold")];
  return makePlot({
    title: ["Score", key],
    height: 200,
    isFirst,
    series: [
      { stroke: colour("score"), width: 1.75 },
      { stroke: colour("alarm"), width: 1.25, dash: [6, 5], points: { show: false } },
    ],
    read: (plot, index) => `${number(plot.data[1][index])} against ${number(plot.data[2][index])}`,
  });
}

function signalPlot({ name, labels, companion, guides }, isFirst, isOneOfMany) {
  const title = element("bdi", name);
  if (!labels) {
    const dashed = ({ name }) => ({ stroke: colour(name === "expected" ? "quiet" : "alarm"), width: 1.25, dash: [6, 5], points: { show: false } });
    const series = [{ stroke: colour("signal"), width: 1 }, ...guides.map(dashed)];
    const key = guides.map(({ name }) => element(name === "expected" ? "span.swatch.expected" : "span.swatch.threshold", name));
    const read = (plot, index) => plot.data.slice(1).map((column) => number(column[index], 6)).join(" against ");
    return makePlot({ title: [title, key], height: (isOneOfMany ? 110 : 165) + 14 * isFirst, isFirst, companion, series, read });
  }
  const dots = { show: true, size: 4, width: 0, fill: colour("signal") };
  return makePlot({
    title,
    height: 52 + 20 * labels.length + 14 * isFirst,
    isFirst,
    companion,
    series: [{ stroke: colour("signal"), paths: () => null, points: dots }],
    range: () => [-0.6, labels.length - 0.4],
    ticks: {
      splits: () => labels.map((_, index) => index),
      values: () => labels.map((label) => shortened(label, width() / 3)),
    },
    read: (plot, index) => labels[plot.data[1][index]] ?? "–",
  });
}

function makePlot({ title, height, isFirst, companion, series, range, ticks, read }) {
  const readout = element("span.readout");
  const figure = element("figure", element("figcaption", title, readout));
  byId("plots").append(figure);
  const style = { stroke: colour("quiet"), font: FONT, grid: { stroke: colour("grid"), width: 1 }, ticks: { show: false } };
  let marks = new Map();
  const splits = (plot) => [...(marks = timeTicks(plot, shown.picture)).keys()];
  const options = {
    width: width(),
    height,
    padding: [isFirst ? 22 : 8, 46, 0, 0],
    legend: { show: false },
    cursor: { y: false, sync: { key: "samples" }, drag: { setScale: false } },
    scales: {
      x: { time: false, range: (_, low, high) => zoom ?? (low < high ? [low, high] : [low - 1, high + 1]) },
      y: range ? { range } : {},
    },
    series: [{}, ...series.map((each) => ({ ...each, gaps }))],
    axes: [
      { ...style, size: 2 * LINE + 8, gap: 4, lineGap: LINE / 12, splits, values: (_, at) => at.map((each) => marks.get(each)) },
      { ...style, size: sharedGutter, space: 28, values: (_, at) => at.map(axisNumber), ...ticks },
    ],
    hooks: {
      init: [selectByTouch],
      drawAxes: companion == null ? [shadeAlarms] : [],
      draw: [(plot) => markAlarms(plot, isFirst, shown.picture.companions[companion])],
      setCursor: [(plot) => {
        const index = plot.cursor.idx;
        const where = () => [moment(shown.picture.times[index]), isFirst && !shown.alarms[0]?.is_of_a_slice && `sample ${count(plot.data[0][index])}`];
        const parts = plot.data[0][index] == null ? [] : [read(plot, index), ...where()];
        readout.textContent = parts.filter(Boolean).join(" · ");
      }],
      setSelect: [(plot) => {
        const { left, width: across } = plot.select;
        plot.setSelect({ left: 0, width: 0 }, false);
        if (across > LEAST_DRAG) setZoom([plot.posToVal(left, "x"), plot.posToVal(left + across, "x")]);
      }],
    },
  };
  return new uPlot(options, [[], ...series.map(() => [])], figure);
}

/** The library selects by mouse alone. A finger that moves up or down still scrolls the page. */
function selectByTouch(plot) {
  let [start, tappedAt] = [0, -Infinity];
  const on = (name, act) => plot.over.addEventListener(name, (event) => event.pointerType === "touch" && act(event));
  const stretch = ({ offsetX }) => {
    const end = Math.min(Math.max(offsetX, 0), plot.over.clientWidth);
    return { left: Math.min(start, end), width: Math.abs(end - start), top: 0, height: plot.over.clientHeight };
  };
  on("pointerdown", ({ offsetX }) => (start = offsetX));
  on("pointermove", (event) => plot.setSelect(stretch(event), false));
  on("pointerup", (event) => {
    const isTap = stretch(event).width <= LEAST_DRAG;
    plot.setSelect(stretch(event));
    if (isTap && event.timeStamp - tappedAt < DOUBLE_TAP_MS) setZoom(null); // not every phone makes it a double click
    tappedAt = isTap ? event.timeStamp : -Infinity;
  });
  on("pointercancel", () => plot.setSelect({ left: 0, width: 0 }, false));
}

/** A key that is learning anew emits no scores. A line across that stretch would invent some. */
function gaps(plot, _series, first, last, missing) {
  const [samples] = plot.data;
  const found = [...missing];
  for (let index = Math.max(first, 1); index <= last; index += 1) {
    const ends = [samples[index - 1], samples[index]];
    if (ends[1] - ends[0] > 4 * shown.step) found.push(ends.map((sample) => plot.valToPos(sample, "x", true)));
  }
  return found.sort((one, other) => one[0] - other[0]);
}

function sharedGutter(_plot, labels) {
  const needed = Math.ceil(Math.max(0, ...(labels ?? []).map((label) => textWidth(label ?? "")))) + 12;
  if (needed > gutter) {
    gutter = needed;
    requestAnimationFrame(() => plots.forEach((plot) => plot.redraw(true, true)));
  }
  return gutter;
}

function axisNumber(value) {
  const large = Math.abs(value) >= 1e6 && Math.abs(value) < 1e15;
  if (large) return value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 5 });
  return number(value, 6).replace(/\.?0+e/, "e");
}

function shadeAlarms(plot) {
  const { ctx, bbox } = plot;
  const inside = (sample) => Math.min(Math.max(plot.valToPos(sample, "x", true), bbox.left), bbox.left + bbox.width);
  ctx.save();
  ctx.fillStyle = colour("alarm-band")();
  for (const { raised, change, cleared, back, state } of shown.alarms.filter((each) => !each.isReturn)) {
    const end = back?.change ?? (["changed", "unknown", "settled"].includes(state) ? null : cleared);
    const [left, right] = [inside((raised ?? change).sample), inside(end?.sample ?? plot.scales.x.max)];
    ctx.fillRect(left, bbox.top, right - left, bbox.height);
  }
  ctx.restore();
}

function markAlarms(plot, labelled, companion) {
  const { ctx, bbox } = plot;
  const ratio = uPlot.pxRatio;
  const taken = []; // where labels have been written
  const mark = (at, tint, label, side) => {
    if (!at || !(plot.scales.x.min <= at.sample && at.sample <= plot.scales.x.max)) return;
    const x = Math.round(plot.valToPos(at.sample, "x", true));
    const above = 18 * ratio;
    ctx.fillStyle = colour(tint)();
    ctx.fillRect(x - ratio, bbox.top, 2 * ratio, bbox.height);
    if (!label) return;
    const across = ctx.measureText(label).width;
    const wanted = side < 0 ? x - 6 * ratio - across : x + 6 * ratio;
    let left = Math.min(Math.max(wanted, 0), ctx.canvas.width - across);
    for (const [from, to] of taken.sort(([one], [other]) => one - other)) if (left < to && left + across > from) left = to;
    if (left + across > ctx.canvas.width) return;
    ctx.fillText(label, left, bbox.top - above);
    taken.push([left, left + across + 8 * ratio]);
    // Beside a label that had to move, the line would strike through a word.
    if (left === wanted) ctx.fillRect(x - ratio, bbox.top - above, 2 * ratio, above);
  };
  ctx.save();
  ctx.font = `600 ${FONT.replace("12", 12 * ratio)}`;
  Object.assign(ctx, { textBaseline: "top", textAlign: "left" });
  if (companion?.began != null) mark({ sample: companion.began }, "change");
  (companion ? [] : shown.alarms).forEach((alarm, index) => {
    const named = labelled && index === 0;
    if (alarm.isReturn) return mark(alarm.change, "good", labelled && "returned", 1);
    if (alarm.kind === "silence") return mark(alarm.raised, "alarm", named && "fell silent", -1);
    mark(alarm.change, "change", named && "change began", -1);
    mark(alarm.raised, "alarm", named && "alarm", 1);
  });
  ctx.restore();
}
