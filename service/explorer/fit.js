// The dialog that turns a CSV file into a distribution.

import { call, schema } from "./api.js";
import { $, clearProblem, element, rounded, showProblem } from "./dom.js";
import { objectForm } from "./forms.js";
import { showWarnings } from "./results.js";

const dialog = $("#fit");
const form = $("form", dialog);
const parameters = schema.paths["/v1/fit/csv"].post.parameters;
const properties = Object.fromEntries(parameters.map((each) => [each.name, each.schema]));
const options = objectForm({ properties }, "", undefined, $("#fit-options"));
let use;

function clear() {
  clearProblem(form);
  for (const selector of [".outcome", ".warnings", "table"]) $(selector, form).replaceChildren();
}

export function fitButton(path, control) {
  const onclick = () => {
    use = (distribution) => {
      control.write(distribution);
      control.node.dispatchEvent(new Event("input", { bubbles: true }));
      dialog.close();
    };
    clear();
    options.write({ timestamps: path === "interarrival" });
    dialog.showModal();
  };
  return element("button", { type: "button", className: "quiet", onclick }, "Fit from CSV");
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
  try {
    if (!file) throw { detail: "Choose a file first." };
    const fit = await call(`/v1/fit/csv?${new URLSearchParams(options.read())}`, file);
    $(".outcome", form).textContent =
      `${fit.count} values, with mean ${rounded(fit.mean)} and CV ${rounded(fit.cv, 3)}.`;
    showWarnings($(".warnings", form), fit.warnings);
    const heading = element("tr", {}, ...["Law", "Parameters", "AIC", "KS", ""].map((name) => element("th", {}, name)));
    const rows = [...fit.candidates, { distribution: fit.empirical }].map((each) => row(each, fit.candidates[0].aic));
    $("table", form).replaceChildren(heading, ...rows);
  } catch (problem) {
    showProblem(problem, form);
  }
});
