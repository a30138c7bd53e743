// Forms built from JSON Schema. Each builder returns {node, read, write}.

import { resolve } from "./api.js";
import { element, fill, plain, words } from "./dom.js";

// What is not a number goes to the service as typed, so that its message appears beside the field.
export const number = (text) => (text.trim() && Number.isFinite(Number(text)) ? Number(text) : text);
export const numbers = (text) =>
  text
    .split(/[\s,;]+/)
    .filter(Boolean)
    .map(number);

const join = (path, name) => (path ? `${path}.${name}` : name);

/** `extras(path, control)` may return a button for a distribution's heading. */
export function objectForm(schema, path, extras, node = element("div", { className: "row" })) {
  const controls = Object.entries(schema.properties)
    .filter(([name]) => name !== "type" && name !== "simulation") // those settings have a form of their own
    .map(([name, field]) => [name, control(field, join(path, name), words(name), extras)]);
  node.replaceChildren(...controls.map(([, each]) => each.node));
  return {
    node,
    read: () =>
      Object.fromEntries(controls.map(([name, each]) => [name, each.read()]).filter(([, v]) => v !== undefined)),
    write: (value) => controls.forEach(([name, each]) => each.write(value[name])),
  };
}

function control(field, path, title, extras) {
  const optional = field.anyOf?.some((choice) => choice.type === "null");
  const schema = optional ? { ...field, ...field.anyOf[0] } : field;
  if (schema.oneOf) return choiceControl(schema, path, title, optional, extras);
  if (schema.items?.oneOf) return partsControl(schema.items, path);

  let input = element("input", { placeholder: schema.default ?? "", autocomplete: "off" });
  let read = () => (input.value.trim() ? (schema.type === "string" ? input.value : number(input.value)) : undefined);
  let write = (value) => (input.value = value ?? "");
  if (schema.type === "boolean") {
    input = element("input", { type: "checkbox" });
    [read, write] = [() => input.checked || undefined, (value) => (input.checked = Boolean(value))];
  } else if (schema.enum) {
    input = element("select");
    fill(input, [...(optional ? [["", "automatic"]] : []), ...schema.enum.map((value) => [value, value])]);
    [read, write] = [() => input.value || undefined, (value) => (input.value = value ?? schema.default ?? "")];
  } else if (schema.type === "array") {
    input = element("textarea", { rows: 1, placeholder: "numbers, with commas between" });
    read = () => (input.value.trim() ? numbers(input.value) : undefined);
    write = (value = []) => Object.assign(input, { value: value.join(", "), rows: value.length > 12 ? 3 : 1 });
  }
  const hint = plain(schema.description);
  const className = schema.type === "array" ? "field wide" : "field";
  input.name = path;
  return {
    node: element("label", { className, path, title: hint }, title, input, element("small", {}, hint)),
    read,
    write,
  };
}

function choiceControl(schema, path, title, optional, extras) {
  const variants = Object.fromEntries(schema.oneOf.map(resolve).map((each) => [each.properties.type.const, each]));
  const select = element("select", { name: `${path}.type`, ariaLabel: title });
  fill(select, [...(optional ? [["", "none"]] : []), ...Object.keys(variants).map((type) => [type, type])]);
  const body = element("div", { className: "row" });
  let form;
  const self = {
    read: () => (select.value ? { type: select.value, ...form.read() } : undefined),
    write(value) {
      select.value = value?.type ?? select.options[0].value;
      select.title = plain(variants[select.value]?.description);
      form = objectForm(variants[select.value] ?? { properties: {} }, path, extras, body);
      form.write(value ?? startingValues(variants[select.value], 1));
    },
  };
  // This runs before the form's own listener, so the new fields are there when the form is read.
  select.addEventListener("input", () => {
    const { mean, rate } = form.read();
    const kept = Number(mean ?? 1 / rate) || 1;
    self.write(select.value ? { type: select.value, ...startingValues(variants[select.value], kept) } : undefined);
  });
  const heading = element("div", { className: "heading", title: plain(schema.description) }, title);
  if ("empirical" in variants) heading.append(extras?.(path, self) ?? "");
  self.node = element("div", { className: "choice", path }, heading, select, body);
  return self;
}

/** A valid example of a variant that keeps the mean of the one it replaces. */
function startingValues(variant, mean) {
  const times = [0.5 * mean, 1.5 * mean];
  const parts = times.map((time) => ({ type: "exponential", mean: time }));
  const usual = {
    mean,
    low: 0,
    high: 2 * mean,
    samples: times,
    means: times,
    probabilities: [0.5, 0.5],
    components: parts,
  };
  const fields = Object.entries(variant?.properties ?? {}).filter(([name]) => name !== "type");
  return Object.fromEntries(fields.map(([name, field]) => [name, field.examples?.[0] ?? usual[name]]));
}

function partsControl(item, path) {
  const node = element("div", { className: "parts", path });
  let parts = [];
  const read = () => parts.map((part) => part.read());
  const button = (text, edit) => {
    const onclick = () => {
      write(edit(read()));
      node.dispatchEvent(new Event("input", { bubbles: true }));
    };
    return element("button", { type: "button", className: "quiet", onclick }, text);
  };
  function write(values = []) {
    parts = values.map((value, index) => {
      const remove = () => button("Remove", (all) => all.toSpliced(index, 1));
      const part = choiceControl(item, join(path, index), `Component ${index + 1}`, false, remove);
      part.write(value);
      return part;
    });
    node.replaceChildren(
      ...parts.map((part) => part.node),
      button("Add a component", (all) => [...all, undefined]),
    );
  }
  return { node, read, write };
}
