"""`sojourn serve`: the web server, and the store it needs if none is given."""

import logging
import os
import signal
import sys
from contextlib import ExitStack

import uvicorn

from service.embedded import embedded_store, server_binary
from service.settings import Settings

logger = logging.getLogger("sojourn")


def serve(settings: Settings, host: str, port: int, workers: int) -> None:
    # Uvicorn raises the signal again once it has drained; the default action would skip our clean-up.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        if settings.redis_url is None:
            if binary := server_binary():
                os.environ["SOJOURN_REDIS_URL"] = stack.enter_context(embedded_store(binary))
            else:
                logger.warning("This platform has no embedded store: the cache is in memory only")
        uvicorn.run("service.app:create_app", factory=True, host=host, port=port, workers=workers)
