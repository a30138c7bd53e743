"""Print the report as a Markdown table. Name suites to run only those."""

import importlib
import os
import sys

SUITES = (
    "peers",
    "latency",
    "simulation",
    "http_service",
    "cold_start",
    "files",
    "day",
    "classes_and_networks",
    "limits",
)

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the service
    print("| Work | Sojourn | Against | Ratio | Target |\n|---|---|---|---|---|")
    for suite in sys.argv[1:] or SUITES:
        for row in importlib.import_module(f"benchmarks.{suite}").rows():
            print(row, flush=True)
