// "How many servers?"

import { rounded } from "./dom.js";
import { duration, percent } from "./quantities.js";
import { byServers, goalOf, plural, question } from "./question.js";

export const servers = question("servers", async (read, ask) => {
  const interarrival = { type: "exponential", rate: read.count("arrivals") / read.seconds("per") };
  const [service, patience, goal] = [read.service(), read.patience(), goalOf(read)];
  const base = { interarrival, service, patience, servers: 1, ...goal.asked, fallback: "simulate" };
  const { value, low, high, result, warnings } = await ask("/v1/multi-server/size", {
    base,
    vary: "servers",
    target: goal.target,
  });
  const step = Math.ceil(Math.sqrt(value) / 8);
  const values = [-3, -2, -1, 1, 2, 3, 4].map((offset) => value + step * offset).filter((count) => count > 0);
  const { points } = await ask("/v1/multi-server/sweep", { base, vary: "servers", values });
  const doubt = low === high ? "" : ` The true answer is from ${low ?? 1} to ${high ?? "more"}.`;
  const how =
    result.accuracy.method === "simulation"
      ? `No formula covers these inputs, so this was simulated.${doubt}`
      : "This is exact.";
  return {
    headline: plural(value, "server"),
    detail: `${goal.reached(result)} ${how}`,
    tiles: [
      ["Busy on average", rounded(value * result.utilization, 3)],
      ["Utilization", percent(result.utilization)],
      ["Have to wait", percent(result.wait_probability)],
      ["Mean wait", duration(result.mean_wait)],
      ...(patience ? [["Give up", percent(result.abandon_probability)]] : []),
    ],
    warnings: [...warnings, ...result.warnings],
    ...byServers([...points, { value, result }], value, goal),
  };
});
