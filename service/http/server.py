"""The two long-running commands."""

import logging
import os
import signal
import sys
import threading
from contextlib import ExitStack
from logging.config import dictConfig
from tempfile import TemporaryDirectory

import uvicorn

from service.cache.embedded import embedded_store, server_binary
from service.http.logs import log_config
from service.jobs.worker import running_worker
from service.settings import Settings

DRAIN_SECONDS = 30  # for the requests in flight at SIGTERM
logger = logging.getLogger("sojourn")


def serve(settings: Settings, host: str, port: int, workers: int) -> None:
    # Uvicorn raises the signal again once it has drained; the default action would skip our clean-up.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    dictConfig(log_config(settings.log_level))
    with ExitStack() as stack:
        if workers > 1:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(TemporaryDirectory(prefix="sojourn-metrics-"))
        if settings.redis_url is None:
            if binary := server_binary():
                os.environ["SOJOURN_REDIS_URL"] = stack.enter_context(embedded_store(binary))
                stack.enter_context(running_worker(Settings()))
            else:
                logger.warning(
                    "This platform has no embedded store: the cache is in memory, and jobs need SOJOURN_REDIS_URL"
                )
        uvicorn.run(
            "service.app:create_app",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            log_config=log_config(settings.log_level),
            access_log=False,
            timeout_graceful_shutdown=DRAIN_SECONDS,
            timeout_worker_healthcheck=60,
        )


def work(settings: Settings) -> None:
    if settings.jobs_url is None:
        raise SystemExit("sojourn worker needs SOJOURN_REDIS_URL: the same Redis as the API's.")
    dictConfig(log_config(settings.log_level))
    stop = threading.Event()
    for ending in (signal.SIGTERM, signal.SIGINT):
        signal.signal(ending, lambda *_: stop.set())
    with running_worker(settings):
        while not stop.wait(1):
            pass
