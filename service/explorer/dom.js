// Small helpers for the page. Text only ever enters it as text nodes.

export const $ = (selector, root = document) => root.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const { path, ...rest } = properties;
  const node = Object.assign(document.createElement(tag), rest);
  if (path !== undefined) node.dataset.path = path;
  node.append(...children.filter((child) => child != null && child !== false));
  return node;
}

export function words(name) {
  const text = name
    .replaceAll("_", " ")
    .replaceAll(".", ", ")
    .replace(/\b(cv|pmf)\b/, (short) => short.toUpperCase());
  return text[0].toUpperCase() + text.slice(1);
}

export const plain = (description = "") => description.replaceAll("`", "");

export function rounded(value, digits = 4) {
  if (value === null) return "∞";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e7)) return value.toExponential(digits - 2);
  return String(Number(value.toPrecision(digits)));
}

export function fill(select, choices, wanted = select.value) {
  select.replaceChildren(...choices.map(([value, text]) => element("option", { value }, text)));
  if (choices.some(([value]) => value === wanted)) select.value = wanted;
}

export function tile(label, value, range, properties = {}) {
  const lines = [
    element("dt", {}, label),
    element("dd", {}, value),
    range && element("dd", { className: "interval" }, range),
  ];
  return element("div", properties, ...lines);
}

/** In a box that scrolls, by keyboard too. `marked` is the index of a row to stand out. */
export function table(title, headings, rows, marked) {
  const row = (cells, tag, index) =>
    element("tr", { className: index === marked ? "marked" : "" }, ...cells.map((cell) => element(tag, {}, cell)));
  const grid = element("table", {}, row(headings, "th", -2), ...rows.map((cells, index) => row(cells, "td", index)));
  return element("div", { className: "scroll", tabIndex: 0, role: "region", ariaLabel: title }, grid);
}

/** What has no value is simply absent from the page, so the notice of that would be noise. */
export function showWarnings(list, warnings) {
  const texts = new Set(warnings.filter((each) => each.code !== "not_available").map((each) => each.message));
  list.replaceChildren(...[...texts].map((text) => element("li", {}, text)));
}

export function clearProblem(...roots) {
  for (const root of roots) {
    root.querySelectorAll(".fault").forEach((node) => node.remove());
    root.querySelectorAll("[aria-invalid]").forEach((node) => node.removeAttribute("aria-invalid"));
    root.querySelectorAll(".problem").forEach((node) => (node.hidden = true));
  }
}

/** Put each field's message beside the nearest field that exists, and anything else in the card's banner. */
export function showProblem(problem, card, form = card) {
  const fields = [card, form].flatMap((root) => [...root.querySelectorAll("[data-path]")]);
  let placed = 0;
  for (const { field, message } of problem.errors ?? []) {
    const path = `${field.replace(/^base\./, "")}.`;
    const [owner] = fields
      .filter((node) => path.startsWith(`${node.dataset.path}.`))
      .sort((a, b) => b.dataset.path.length - a.dataset.path.length);
    if (!owner) continue;
    owner.append(element("span", { className: "fault", role: "alert" }, message));
    owner.closest("details")?.setAttribute("open", "");
    if (owner.matches(".field")) $("input, select, textarea", owner).setAttribute("aria-invalid", "true");
    placed += 1;
  }
  const banner = $(".problem", card);
  banner.textContent = placed && placed === problem.errors.length ? "Correct the marked fields." : problem.detail;
  banner.hidden = false;
}
