// A file's columns: a few rows to look at, and lists to pick from.

import { call } from "./api.js";
import { fill, table } from "./dom.js";

export const isInstant = ({ samples: [text = ""] }) => /\d{4}\D.*\d:\d\d|^1\d{9}(\d{3})*([.,]\d+)?$/.test(text);
export const isDate = ({ samples: [text = ""] }) => /^\d+[-/.]\d+[-/.]\d+$/.test(text);
export const isClock = ({ samples: [text = ""] }) => /^\d\d?:\d\d:\d\d/.test(text);
const isAmount = (column) =>
  /^(\d[\d.,:]*\s*[a-zµ]*|PT.*)$/.test(column.samples[0] ?? "") && !isInstant(column) && !isDate(column);

export const likelyInstants = (columns) =>
  columns.find(isInstant) ?? (columns.some(isDate) ? columns.find(isClock) : undefined);

export function likelyDurations(columns) {
  const amounts = columns.filter((column) => isAmount(column) && column !== likelyInstants(columns));
  return (
    amounts.find((column) => /dur|talk|handle|elapsed|took|taken|latency|serv|^rt$/i.test(column.name ?? "")) ??
    amounts.find((column) => /[.:]/.test(column.samples[0]) && new Set(column.samples).size > 1)
  );
}

/** The service lists the columns when it is not told which to read. A file with just one needs no list. */
export async function showColumns(file, form, place) {
  place.replaceChildren();
  const { columns = [{ number: 1, samples: [] }] } = await call("/v1/fit/csv", file).then(
    () => ({}),
    (problem) => (problem.columns || /Row \d/.test(problem.detail) ? problem : Promise.reject(problem)),
  );
  const names = columns.map((column) => column.name ?? `Column ${column.number}`);
  const rows = columns[0].samples.slice(0, 4).map((_, row) => columns.map((column) => column.samples[row]));
  if (rows.length) place.append(table("The first rows", names, rows));
  for (const select of form.querySelectorAll("[data-columns]")) {
    fill(select, [
      ["", select.dataset.columns],
      ...columns.map((column, index) => [String(column.number), names[index]]),
    ]);
  }
  return columns;
}
