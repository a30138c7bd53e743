// The page's state, and what each form does.

import { asCurl, call, models, resolve, route } from "./api.js";
import { $, clearProblem, fill, plain, rounded, showProblem, words } from "./dom.js";
import { fitButton } from "./fit.js";
import { number, numbers, objectForm } from "./forms.js";
import { chart, clearCharts, follow, line, showResult, spansDecades, survey } from "./results.js";

const [requestForm, answer] = [$("#request"), $("#answer")];
const [size, sweep] = [$("#size").elements, $("#sweep").elements];
const NOT_VARIED = ["pmf_length", "truncation", "series_terms"];

let model, request, settings, results, job, timer;
let edition = 0; // counts edits, so that a late answer to an earlier request is dropped

const bodies = {
  solve: () => {
    const body = request.read();
    return body.fallback === "simulate" ? { ...body, simulation: settings.read() } : body;
  },
  simulate: () => ({ ...request.read(), simulation: settings.read() }),
  size: () => ({
    base: bodies.solve(),
    vary: size.vary.value,
    target: { metric: size.metric.value, [size.side.value]: number(size.bound.value) },
  }),
  sweep: () => ({ base: bodies.solve(), vary: sweep.vary.value, values: numbers(sweep.values.value) }),
};
const pathOf = (action) => (action === "solve" ? model.path : `${model.path}/${action}`);

function chooseModel() {
  model = models.find((each) => each.tags[0] === location.hash.slice(1)) ?? models[0];
  $("#model").value = model.tags[0];
  $("#about").textContent = plain(model.description);
  request = objectForm(model.request, "", fitButton, requestForm);
  request.write(model.example);

  const simulation = route(pathOf("simulate"))?.request.properties.simulation;
  $("#simulate").hidden = !simulation;
  if (simulation) settings = objectForm(resolve(simulation), "simulation", undefined, $("#settings"));

  const { vary, target } = route(pathOf("size")).example;
  for (const fields of [size, sweep]) {
    fill(fields.vary, [[vary, words(vary)]]);
    fill(fields.metric, [[target.metric, words(target.metric)]]);
  }
  size.side.value = "at_most" in target ? "at_most" : "at_least";
  size.bound.value = target[size.side.value];
  sweep.values.value = route(pathOf("sweep")).example.values.join(", ");
  edited(0);
}

function edited(delay) {
  edition += 1;
  cancelJob();
  answer.ariaBusy = true;
  clearTimeout(timer);
  timer = setTimeout(solve, delay);
}

function variables(body) {
  const whole = (field) => [field, ...(field.anyOf ?? [])].some((each) => each.type === "integer");
  const paths = Object.entries(model.request.properties).flatMap(([name, field]) => {
    if (whole(field)) return NOT_VARIED.includes(name) ? [] : [name];
    if (!body[name]?.type) return [];
    const own = Object.keys(body[name]).filter((key) => typeof body[name][key] === "number");
    return [...new Set([...(name === "rule" ? [] : ["rate", "mean"]), ...own])].map((key) => `${name}.${key}`);
  });
  return paths.map((path) => [path, words(path)]);
}

function moreTimes(times) {
  const [low, high] = [Math.min(...times), Math.max(...times)];
  const at = (share) => (spansDecades(times) ? low * (high / low) ** share : high * share);
  return Array.from({ length: 49 }, (_, index) => at(index / 48));
}

async function solve() {
  const [mine, body] = [edition, bodies.solve()];
  const outcome = await call(model.path, body).then(
    (exact) => ({ exact }),
    (problem) => ({ problem }),
  );
  if (outcome.exact && body.times) {
    outcome.smooth = await call(model.path, { ...body, times: moreTimes(body.times) }).catch(() => undefined);
  }
  if (mine !== edition) return;
  results = outcome;
  clearProblem($("main"));
  clearCharts($("#sweep-chart"));
  document.querySelectorAll("main .outcome").forEach((node) => node.replaceChildren());
  if (results.problem) showProblem(results.problem, answer, requestForm);
  showResult(results, model.result);
  for (const fields of [size, sweep]) {
    fill(fields.vary, variables(body));
    if (!results.exact) continue;
    const found = survey(results.exact);
    fill(fields.metric, [...found.numbers, ...found.points.slice(0, 60)]);
  }
  answer.ariaBusy = false;
}

/** Run a card's action on submit. `work` gets the route and body, and returns what to do with the answer. */
function onSubmit(action, work) {
  const card = $(`#${action}`);
  card.addEventListener("submit", async (event) => {
    event.preventDefault();
    const [mine, button, outcome] = [edition, $("button:not([type])", card), $(".outcome", card)];
    clearProblem(card, requestForm);
    outcome.replaceChildren();
    button.disabled = true;
    try {
      const show = await work(pathOf(action), bodies[action]());
      if (mine === edition) outcome.textContent = show();
    } catch (problem) {
      if (mine === edition) showProblem(problem, card, requestForm);
    } finally {
      button.disabled = false;
    }
  });
}

function cancelJob() {
  if (job) call(job, undefined, "DELETE").catch(() => {});
}

async function runJob(path, body) {
  job = `/v1/jobs/${(await call(`${path}/jobs`, body)).id}`;
  $("progress").value = 0;
  $("#running").hidden = false;
  try {
    for (;;) {
      const state = await call(job);
      if (state.error) throw state.error;
      if (!["queued", "running"].includes(state.status)) return state.result;
      $("progress").value = state.progress;
      await new Promise((wake) => setTimeout(wake, 150));
    }
  } finally {
    job = undefined;
    $("#running").hidden = true;
  }
}

onSubmit("simulate", async (path, body) => {
  const simulated = await runJob(path, body).catch((problem) => {
    if (problem.code === "store_unavailable") return call(path, body);
    throw problem;
  });
  return () => {
    if (!simulated) return "Cancelled.";
    clearProblem(answer);
    showResult(Object.assign(results, { simulated }), model.result);
    const { customers, confidence } = simulated.simulation;
    return `Simulated ${customers.toLocaleString("en")} customers. The ${rounded(100 * confidence)}% intervals are in the result.`;
  };
});

onSubmit("size", async (path, body) => {
  const { value, result, warnings, low, high } = await call(path, body);
  const reached = rounded(follow(result, body.target.metric));
  const found = `${words(body.vary)}: ${rounded(value, 7)}. ${size.metric.selectedOptions[0].text}: ${reached}.`;
  const range = low === high ? [] : [`The true answer is from ${rounded(low ?? 0, 7)} to ${rounded(high, 7)}.`];
  return () => [found, ...range, ...warnings.map((each) => each.message)].join(" ");
});

onSubmit("sweep", async (path, body) => {
  const { points } = await call(path, body);
  const [solved, failed] = [points.filter((point) => point.result), points.filter((point) => point.error)];
  return () => {
    const [x, y] = [
      solved.map((point) => point.value),
      solved.map((point) => follow(point.result, sweep.metric.value)),
    ];
    clearCharts($("#sweep-chart"));
    const axes = { x: words(body.vary), logX: spansDecades(x), logY: spansDecades(y) };
    if (x.length)
      chart($("#sweep-chart"), sweep.metric.selectedOptions[0].text, [line(x, y, "Exact", 0, "lines+markers")], axes);
    return failed.length
      ? `No answer at ${failed.map((point) => point.value).join(", ")}. ${failed[0].error.detail}`
      : "";
  };
});

for (const button of document.querySelectorAll("[data-curl]")) {
  button.addEventListener("click", async () => {
    const command = asCurl(pathOf(button.dataset.curl), bodies[button.dataset.curl]());
    const copied = await navigator.clipboard?.writeText(command).then(
      () => true,
      () => false,
    );
    $("#curl h2").textContent = copied ? "Copied to the clipboard" : "Copy this command";
    $("#curl pre").textContent = command;
    $("#curl").showModal();
  });
}
for (const button of document.querySelectorAll("[data-close]")) {
  button.addEventListener("click", () => button.closest("dialog").close());
}
for (const source of [requestForm, $("#key")]) source.addEventListener("input", () => edited(300));
requestForm.addEventListener("submit", (event) => event.preventDefault());
$("#cancel").addEventListener("click", cancelJob);
$("#model").addEventListener("change", () => (location.hash = $("#model").value));
addEventListener("hashchange", chooseModel);

fill(
  $("#model"),
  models.map((each) => [each.tags[0], each.summary]),
);
chooseModel();
