"""The folder that a replay writes."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import msgspec

from ...models.errors import InputError
from ...monitors.outputs.incidents import Incident
from ...monitors.outputs.records import Alert, Audit, DailyRow, Output, Rejection
from ..results import daily_csv

_STREAMS: dict[type, str] = {
    DailyRow: "daily.csv",
    Alert: "alerts.jsonl",
    Audit: "audit.jsonl",
    Rejection: "rejected.jsonl",
}
_SUMMARY, _REPORT, _INCIDENTS = "summary.json", "report.html", "incidents.jsonl"


class Folder:
    """Writes each output as it comes. Opening it clears an earlier replay's files, and no others."""

    def __init__(self, path: Path, inputs: Iterable[str | Path] = ()) -> None:
        self.path = path
        self.report = path / _REPORT
        ours = [path / name for name in (*_STREAMS.values(), _SUMMARY, _REPORT, _INCIDENTS)]
        for clash in {file.resolve() for file in ours} & {Path(file).resolve() for file in inputs}:
            raise InputError(f"the results would overwrite {clash}; choose another folder with --out")
        with ExitStack() as stack:
            try:
                path.mkdir(parents=True, exist_ok=True)
                for file in ours:
                    file.unlink(missing_ok=True)
                self._files = {
                    kind: stack.enter_context((path / name).open("wb")) for kind, name in _STREAMS.items()
                }
            except OSError as error:
                raise InputError(f"cannot write to {path}: {error.strerror}; choose another --out") from None
            self._open = stack.pop_all()
        self._encoder = msgspec.json.Encoder()
        self._has_results = False

    def write(self, output: Output) -> None:
        file = self._files.get(type(output))
        if isinstance(output, DailyRow) and file:
            file.write(daily_csv([output], header=not file.tell()).encode())
            self._has_results |= output.var is not None
        elif file:
            file.write(self._encoder.encode(output) + b"\n")

    def flush(self) -> None:
        for file in self._files.values():
            file.flush()

    def write_incidents(self, incidents: list[Incident]) -> None:
        (self.path / _INCIDENTS).write_bytes(self._encoder.encode_lines(incidents))

    def write_summary(self, summary: dict[str, Any]) -> None:
        if not self._files[DailyRow].tell():
            self._files[DailyRow].write(daily_csv([]).encode())
        self.flush()
        self._has_results = True
        (self.path / _SUMMARY).write_bytes(msgspec.json.format(self._encoder.encode(summary)) + b"\n")

    def close(self) -> None:
        """A replay that never made a forecast leaves its rejections, but no empty table."""
        self._open.close()
        if not self._has_results:
            (self.path / _STREAMS[DailyRow]).unlink(missing_ok=True)
