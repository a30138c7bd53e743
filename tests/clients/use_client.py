"""Run beside a client generated from the live schema."""

import json
import sys
import time

from sojourn_client import Client
from sojourn_client import models as m
from sojourn_client.api.jobs import get_job
from sojourn_client.api.multi_server import (
    simulate_multi_server,
    size_multi_server,
    solve_multi_server,
    start_multi_server_job,
)
from sojourn_client.api.network import solve_network
from sojourn_client.api.time_varying import staff_time_varying

client = Client(sys.argv[1], raise_on_unexpected_status=True, httpx_args={"trust_env": False})
system = {
    "interarrival": m.Exponential(type_="exponential", mean=18),
    "service": m.Exponential(type_="exponential", mean=180),
    "times": [20],
}
base = m.MultiServerRequest(**system, servers=14)
target = m.Target(metric="service_level.0.probability", at_least=0.9)


def simulation(seed):
    return m.MultiServerSimulationRequest(**system, servers=14, simulation=m.SimulationSettings(100_000, seed=seed))


ticket = start_multi_server_job.sync(client=client, body=simulation(4))
while (job := get_job.sync(ticket.id, client=client)).status in (m.JobStatus.QUEUED, m.JobStatus.RUNNING):
    time.sleep(0.05)
refused = solve_multi_server.sync(client=client, body=m.MultiServerRequest(**system, servers=3))
assert isinstance(job.result, m.MultiServerSimulationResult)
assert isinstance(refused, m.Problem)

running = m.Station(
    "running", m.Exponential(type_="exponential", mean=100), None, m.StationNext.from_dict({"repair": 1})
)
repair = m.Station("repair", m.Exponential(type_="exponential", mean=12), 2, m.StationNext.from_dict({"running": 1}))
day = m.DayToStaff(interval=1800, arrivals=[100], service=system["service"], times=[20], periodic=True)

answers = {
    "down": solve_network.sync(client=client, body=m.NetworkRequest([running, repair], population=10)).mean_response,
    "staff": staff_time_varying.sync(client=client, body=m.StaffRequest(day, [target])).servers,
    "solved": solve_multi_server.sync(client=client, body=base).wait_probability,
    "simulated": simulate_multi_server.sync(client=client, body=simulation(0)).wait_probability.estimate,
    "sized": size_multi_server.sync(client=client, body=m.MultiServerSizeRequest(base, "servers", target)).value,
    "job": job.result.wait_probability.estimate,
    "error": refused.code.value,
}
print(json.dumps(answers))
