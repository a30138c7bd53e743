// The dialog that turns a column of a file into a distribution.

import { call, query, schema } from "./api.js";
import { isClock, isDate, likelyDurations, likelyInstants, showColumns } from "./columns.js";
import { $, clearProblem, element, rounded, showProblem, showWarnings } from "./dom.js";
import { objectForm, stretched, unit } from "./forms.js";
import { UNITS } from "./quantities.js";

const dialog = $("#fit");
const form = $("form", dialog);
const OPTIONS = ["timestamps", "unit", "max_gap", "decimal", "date_order"];
const parameters = schema.paths["/v1/fit/csv"].post.parameters;
const properties = Object.fromEntries(
  OPTIONS.map((name) => [name, parameters.find((each) => each.name === name).schema]),
);
const options = objectForm({ properties }, "", undefined, $("#fit-options"));
let use, columns;

function clear() {
  clearProblem(form);
  for (const selector of [".outcome", ".warnings", "#candidates"]) $(selector, form).replaceChildren();
}

function guess() {
  const { timestamps } = options.read();
  const likely = columns && (timestamps ? likelyInstants : likelyDurations)(columns);
  form.elements.column.value = likely?.number ?? "";
  form.elements.date_column.value = (timestamps && likely && isClock(likely) && columns.find(isDate)?.number) || "";
}

export function fitButton(path, control) {
  const onclick = () => {
    use = (distribution) => {
      control.write(distribution);
      control.node.dispatchEvent(new Event("input", { bubbles: true }));
      dialog.close();
    };
    clear();
    options.write({ timestamps: path.endsWith("interarrival") });
    guess();
    dialog.showModal();
  };
  return element("button", { type: "button", className: "quiet", onclick }, "Fit from a file");
}

function row({ distribution, aic, ks_distance }, bestAic) {
  const { type, samples, ...fields } = distribution;
  const given = Object.entries(fields).filter(([, value]) => value !== null);
  const text = given
    .map(
      ([name, value]) =>
        `${name} ${[value]
          .flat()
          .map((each) => rounded(each))
          .join(", ")}`,
    )
    .join("; ");
  const shorten = (_, value) => (typeof value === "number" ? Number(value.toPrecision(7)) : value);
  const onclick = () => use(JSON.parse(JSON.stringify(distribution, shorten)));
  const cells = [
    type,
    samples ? "the data itself" : text,
    aic == null ? "" : `+${Math.round(aic - bestAic)}`,
    ks_distance?.toFixed(3) ?? "",
    element("button", { type: "button", className: "quiet", ariaLabel: `Use ${type}`, onclick }, "Use"),
  ];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  clear();
  const [file] = form.elements.file.files;
  const picked = Object.fromEntries(
    ["column", "date_column", "where"].map((name) => [name, form.elements[name].value]),
  );
  try {
    if (!file) throw { detail: "Choose a file first." };
    const fit = await call(`/v1/fit/csv?${query({ ...options.read(), ...picked })}`, file);
    // Seconds become the form's unit.
    const inUnit = (each) => ({
      ...each,
      distribution: stretched(each.distribution, fit.unit ? 1 / UNITS[unit()] : 1),
    });
    $(".outcome", form).textContent =
      `${fit.count} values, with mean ${rounded(fit.mean)}${fit.unit ? " s" : ""} and CV ${rounded(fit.cv, 3)}.`;
    showWarnings($(".warnings", form), fit.warnings);
    const heading = element("tr", {}, ...["Law", "Parameters", "AIC", "KS", ""].map((name) => element("th", {}, name)));
    const rows = [...fit.candidates, { distribution: fit.empirical }].map((each) =>
      row(inUnit(each), fit.candidates[0].aic),
    );
    $("#candidates").replaceChildren(heading, ...rows);
  } catch (problem) {
    showProblem(problem, form);
  }
});

form.elements.file.addEventListener("change", async ({ target }) => {
  clear();
  if (!target.files[0]) return;
  columns = await showColumns(target.files[0], form, $("#fit-rows")).catch((problem) => showProblem(problem, form));
  guess();
});
