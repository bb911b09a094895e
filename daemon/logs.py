"""One stream of events: readable on standard error, and as JSON lines in a rotating file."""

import logging
import sys
from logging.handlers import RotatingFileHandler
from pathlib import Path

import structlog

from .paths import shown

FILE_BYTES = 10 << 20
OLD_FILES = 5


def _plain_paths(
    _: object, __: str, event: structlog.typing.EventDict
) -> structlog.typing.EventDict:
    return {
        name: shown(value) if isinstance(value, str) else value for name, value in event.items()
    }


_STAMPS: list[structlog.typing.Processor] = [
    structlog.processors.format_exc_info,
    _plain_paths,
    structlog.stdlib.add_log_level,
    structlog.processors.TimeStamper(fmt="iso"),
]
_logger = logging.getLogger("icrphase")
_logger.addHandler(logging.NullHandler())  # a notebook stays quiet unless it sets up logging
log = structlog.wrap_logger(
    _logger, [*_STAMPS, structlog.stdlib.ProcessorFormatter.wrap_for_formatter]
)


def set_up_logs(file: Path | None = None, level: int = logging.INFO) -> None:
    """Log to standard error from `level` up, and also to `file` if one is given."""
    console = structlog.dev.ConsoleRenderer(
        colors=sys.platform != "win32" and sys.stderr.isatty(),
        exception_formatter=structlog.dev.plain_traceback,
    )
    handlers: list[tuple[logging.Handler, list[structlog.typing.Processor]]] = [
        (logging.StreamHandler(), [console])
    ]
    handlers[0][0].setLevel(level)
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        rotating = RotatingFileHandler(file, "a", FILE_BYTES, OLD_FILES, "utf-8")
        as_json = [structlog.processors.JSONRenderer()]
        handlers.append((rotating, as_json))  # type: ignore[arg-type]
    root = logging.getLogger()
    root.handlers.clear()
    for handler, renderers in handlers:
        strip = structlog.stdlib.ProcessorFormatter.remove_processors_meta
        handler.setFormatter(
            structlog.stdlib.ProcessorFormatter(
                processors=[strip, *renderers], foreign_pre_chain=_STAMPS
            )
        )
        root.addHandler(handler)
    _logger.setLevel(logging.INFO)
    logging.raiseExceptions = False  # a full log disk must not stop the work
