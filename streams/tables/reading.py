"""What the user has said about how to read a file, by flag and in the desk file."""

from datetime import tzinfo
from fnmatch import fnmatchcase
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

import msgspec

from ...models.errors import InputError
from ...monitors.desk.tables import Desk, Reading
from ..wire.refusal import suggestion

UNSTATED = Reading()


def reading_for(path: Path, desk: Desk, flags: Reading = UNSTATED) -> Reading:
    """The desk's `[files]` entries that match the file, patterns first and then names, and then the flags."""
    entries = sorted(desk.files.items(), key=lambda entry: "*" not in entry[0] and "?" not in entry[0])
    stated = [reading for pattern, reading in entries if _matches(path, pattern)]
    keys = {}
    for reading in (*stated, flags):
        keys |= {key: value for key, value in msgspec.structs.asdict(reading).items() if value is not None}
    return Reading(**keys)


def zone_named(name: str) -> tzinfo:
    """Raises `InputError`, with the nearest name."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, sorted(available_timezones()))
        hint = hint if hint.endswith("?") else "use a name such as America/New_York"
        raise InputError(f"there is no time zone {name!r}; {hint}") from None


def _matches(path: Path, pattern: str) -> bool:
    """A pattern names the end of a path, so that it holds wherever the command is run."""
    ending = "/".join(part for part in pattern.replace("\\", "/").split("/") if part not in ("", ".", ".."))
    whole = path.absolute().as_posix()
    return whole.endswith(f"/{ending}") or fnmatchcase(whole, f"*/{ending}")
