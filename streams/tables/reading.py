"""What the user has said about how to read a file, by flag and in the desk file."""

from datetime import tzinfo
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import msgspec

from ...models.errors import InputError
from ...monitors.desk.tables import Desk, Reading
from ..wire.refusal import suggestion

UNSTATED = Reading()


def reading_for(path: Path, desk: Desk, flags: Reading = UNSTATED) -> Reading:
    """The desk's `[files]` entries that match the file, patterns first and then names, and then the flags."""
    keys = {}
    for reading in (*(reading for _, reading in _entries(path, desk)), flags):
        keys |= _stated(reading)
    return Reading(**keys)


def shared_keys(path: Path, desk: Desk, flags: Reading, *, alone: bool) -> set[str]:
    """The settings that reach the file by a pattern, or by a flag that other files get too."""
    shared: dict[str, bool] = {}
    for is_shared, reading in (*_entries(path, desk), (not alone, flags)):
        shared |= dict.fromkeys(_stated(reading), is_shared)
    return {key for key, is_shared in shared.items() if is_shared}


def _entries(path: Path, desk: Desk) -> list[tuple[bool, Reading]]:
    """Each with whether it matches as a pattern."""
    found = [("*" in name or "?" in name, one) for name, one in desk.files.items() if _matches(path, name)]
    return sorted(found, key=lambda entry: not entry[0])


def _stated(reading: Reading) -> dict[str, Any]:
    return {key: value for key, value in msgspec.structs.asdict(reading).items() if value is not None}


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
