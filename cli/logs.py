"""The log, in which no text can pass for a line."""

import logging
import os
import unicodedata


class OneLine(logging.Formatter):
    """Only a record starts at the margin: its message is escaped, and its traceback is indented."""

    def format(self, record: logging.LogRecord) -> str:
        whole = super().format(record)
        first = self.formatMessage(record)
        rest = whole[len(first) :].strip("\n")
        below = [f"    | {_escaped(line)}" for line in rest.split("\n")] if rest else []
        return "\n".join([_escaped(first), *below])


def _escaped(text: str) -> str:
    """Control characters, line separators and marks of direction, as Python would write them."""
    if text.isprintable():
        return text
    return "".join(
        one if one.isprintable() or unicodedata.category(one) == "Zs" else ascii(one)[1:-1] for one in text
    )


def guard_warnings() -> None:
    """For the commands that keep no log, whose warnings Python prints by itself."""
    if logging.lastResort is not None:
        logging.lastResort.setFormatter(OneLine())


def log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(OneLine("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.captureWarnings(True)
    logging.getLogger("tailwatch").setLevel(logging.INFO)
    # These log each retry of an outage, which the worker reports once.
    if not os.environ.get("TAILWATCH_KAFKA_LOG"):
        for client in ("aiokafka", "faust", "mode"):
            logging.getLogger(client).setLevel(logging.CRITICAL)
