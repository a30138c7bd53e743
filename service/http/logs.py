"""Logs as one JSON object a line, so that no caller's text can forge a line."""

import json
import logging
import re
import sys
import time
from contextvars import ContextVar

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
JOB_ID = re.compile(r"\b[0-9a-f]{32}\b")  # as good as a password, and Redis may quote one in an error
requests = logging.getLogger("sojourn.http")


def _line(level: str, logger: str, message: str, fields: dict[str, object]) -> str:
    head = {"time": round(time.time(), 3), "level": level, "logger": logger, "message": message}
    return json.dumps(head | ({"request_id": request_id.get()} if request_id.get() else {}) | fields)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {"exception": self.formatException(record.exc_info)} if record.exc_info else {}
        hidden: dict[str, object] = {name: JOB_ID.sub("<job>", text) for name, text in fields.items()}
        return _line(record.levelname.lower(), record.name, JOB_ID.sub("<job>", record.getMessage()), hidden)


def log_request(**fields: object) -> None:
    """Written directly: the logging machinery costs more than a cached answer does."""
    if requests.isEnabledFor(logging.INFO):
        sys.stderr.write(_line("info", requests.name, "request", fields) + "\n")


def log_config(level: str) -> dict[str, object]:
    """For `logging.config.dictConfig`, which Uvicorn applies in each of its processes."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"level": "WARNING", "handlers": ["stderr"]},
        "loggers": {name: {"level": level.upper()} for name in ("sojourn", "uvicorn")},
    }
