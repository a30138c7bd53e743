// "Start from a log".

import { go, lastInputs } from "./address.js";
import { query } from "./api.js";
import { isClock, isDate, likelyDurations, likelyInstants, showColumns } from "./columns.js";
import { clock } from "./day.js";
import { $, element, rounded } from "./dom.js";
import { duration, percent } from "./quantities.js";
import { action, byServers, fault, goalOf, plural, question } from "./question.js";

const DAY = 86400;
const HALF_HOUR = 1800;
let looked; // the file that was chosen last, and the reading of its columns

function guessColumns(columns) {
  const [fields, instants] = [log.form.elements, likelyInstants(columns)];
  fields.column.value ||= instants?.number ?? "";
  fields.work.value ||= likelyDurations(columns)?.number ?? "";
  fields.date_column.value ||= (instants && isClock(instants) && columns.find(isDate)?.number) || "";
  if (/^1\d{12}$/.test(instants?.samples[0])) fields.unit.value = fields.work_unit.value = "ms";
}

/** The laws as the other questions' forms hold them. */
function asInputs(view, service) {
  const isClose = !service.warnings.some((each) => ["poor_fit", "mean_differs"].includes(each.code));
  const fitted = JSON.stringify(isClose ? service.candidates[0].distribution : service.empirical);
  return { ...lastInputs(view), service: rounded(service.mean), service_unit: "s", cv: rounded(service.cv, 3), fitted };
}

/** From the end of the longest stretch with no arrivals to its start. */
function openHours({ start, arrivals }) {
  const at = (index) => arrivals[index % arrivals.length];
  const closedBefore = arrivals.map((count, index) =>
    count ? arrivals.findIndex((_, back) => at(index + arrivals.length - 1 - back)) : 0,
  );
  const closed = Math.max(...closedBefore);
  const first = closedBefore.indexOf(closed);
  const open = Array.from({ length: arrivals.length - closed }, (_, index) => rounded(at(first + index)));
  return {
    arrivals: open.join(", "),
    opens: clock(start + first * HALF_HOUR),
    interval: "30",
    interval_unit: "min",
    periodic: !closed,
  };
}

export const log = question("log", async (read, ask) => {
  const [file] = log.form.elements.file.files;
  if (!file) return { detail: "Choose a log or an export. It goes to this service only, and is not kept." };
  // Here and not on a change, since a browser may restore the file before this script has loaded.
  if (looked?.file !== file) looked = { file, done: showColumns(file, log.form, $("#log-rows")).then(guessColumns) };
  await looked.done.catch((problem) => {
    looked = undefined;
    throw problem;
  });
  const [column, work, ends] = [read.text("column"), read.text("work"), read.text("work_unit") === "end"];
  if (!column || !work) throw fault(column ? "work" : "column", "Pick a column.");
  const where = read
    .text("where")
    .split("\n")
    .map((each) => each.trim());
  const shared = {
    where,
    date_order: read.text("date_order"),
    decimal: read.text("decimal"),
    sheet: read.text("sheet"),
  };
  const instants = { ...shared, column, date_column: read.text("date_column"), unit: read.text("unit") };
  const durations = ends
    ? { end_column: work }
    : { duration_column: work, duration_unit: read.text("work_unit"), logged_at: read.text("logged_at") };
  const goal = goalOf(read);
  const replay = (servers) =>
    ask(
      `/v1/replay/csv?${query({ ...instants, ...durations, ...goal.asked, servers, spread: log.form.elements.spread.checked })}`,
      file,
    );
  const fewest = () =>
    Math.min(...points.filter(({ result }) => result && goal.level(result) >= goal.share).map((point) => point.value));

  const { points, count, warnings } = await replay([]);
  if (!points[0].result) throw points[0].error;
  // The first numbers tried are spread out, and start at the mean load.
  for (;;) {
    const [high, low] = [
      fewest(),
      Math.max(0, ...points.map((point) => point.value).filter((value) => value < fewest())),
    ];
    if (high === Infinity || high - low === 1) break;
    const between = Array.from({ length: 8 }, (_, index) => low + Math.ceil(((high - low - 1) * (index + 1)) / 8));
    points.push(...(await replay([...new Set(between)])).points);
  }
  const best = points.find((point) => point.value === fewest());

  const carry = (view, inputs) => async () => {
    try {
      const fit = (fields) => ask(`/v1/fit/csv?${query(fields)}`, file);
      const service = await fit(
        ends ? { ...instants, end_column: work } : { ...shared, column: work, unit: read.text("work_unit") },
      );
      const arrivals = await fit({
        ...instants,
        timestamps: true,
        max_gap: 4 * HALF_HOUR,
        interval: HALF_HOUR,
        period: DAY,
      });
      go(view, { ...asInputs(view, service), ...inputs(arrivals) });
    } catch (problem) {
      Object.assign($("#log-view .problem"), { textContent: problem.detail, hidden: false });
    }
  };
  const { draw, parts } = byServers(points, best?.value, goal);
  const onward = [
    action(
      "Staff its mean day",
      carry("day", (fit) => openHours(fit.profile)),
    ),
    action(
      "Try other loads with its service times",
      carry("servers", (fit) => ({ arrivals: rounded(3600 / fit.mean), per: "1", per_unit: "h" })),
    ),
  ];
  return {
    headline: best ? plural(best.value, "server") : "No number of servers meets the target",
    detail: `${best ? goal.reached(best.result) : "The work itself takes too long."} This is a replay of the log's ${plural(count, "job")}, as they came.`,
    tiles: best && [
      ["Mean load", rounded(best.result.offered_load, 3)],
      ["Have to wait", percent(best.result.wait_probability)],
      ["Mean wait", duration(best.result.mean_wait)],
    ],
    warnings,
    draw,
    parts: [element("div", { className: "row" }, ...onward), ...parts],
  };
});

log.form.elements.file.addEventListener("change", () => log.edited());
