"""The tokens file: one line a token, with its holder, its role and its hash."""

import fcntl
import hashlib
import json
import os
import re
import secrets
import stat
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, cast

from ...models.errors import InputError
from ...streams.roles import RIGHTS, Role, Sender

MAX_NAME = 200
MAX_FILE_BYTES = 16 * 2**20

_HEADING = "# Tailwatch tokens: name, role, hash, when made. To revoke one, delete its line."
_LINE = re.compile(
    r"(?P<name>\S.{0,400}?)\s+(?P<role>\w+)\s+sha256:(?P<digest>[0-9a-f]{64})(?:\s+(?P<made>\d[\dTZ:-]*))?(?:\s+#.*)?",
    re.IGNORECASE,
)


class Token(NamedTuple):
    """All that is stored of one."""

    sender: Sender
    digest: str
    made: str

    @property
    def id(self) -> str:
        return self.digest[:8]

    def line(self) -> str:
        return f"{self.sender.name}  {self.sender.role}  sha256:{self.digest}  {self.made}"


class Contents(NamedTuple):
    tokens: list[Token]
    """Those of the sound lines. A faulty line lets nobody in."""
    problem: str | None
    """The first fault. It quotes no line, which could be a token pasted by mistake."""


def digest_of(secret: bytes) -> str:
    """A token has 256 random bits, so a slow or salted hash would add nothing."""
    return hashlib.sha256(secret).hexdigest()


def read_tokens(path: Path) -> Contents:
    """Raises nothing: a file that cannot be read has a problem, and no tokens."""
    try:
        return _contents(path, _lines_of(path))
    except InputError as error:
        return Contents([], str(error))


def add_token(
    path: Path, name: str, role: Role, *, replacing: bool = False
) -> tuple[str, Token, list[Token]]:
    """A new secret, what is stored of it, and the name's earlier tokens, which `replacing` revokes."""
    name, secret = _checked_name(name), f"tw_{secrets.token_urlsafe(32)}"
    with _editing(path) as lines:
        tokens, problem = _contents(path, lines)
        if problem:
            raise InputError(problem)
        earlier = [token for token in tokens if _is_of(token, name)]
        if replacing:
            _remove(lines, earlier)
        made = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        sender = Sender(earlier[0].sender.name if earlier else name, role)
        token = Token(sender, digest_of(secret.encode()), made)
        lines += [token.line()] if lines else [_HEADING, token.line()]
    return secret, token, earlier


def revoke_tokens(path: Path, name: str, token_id: str | None = None) -> list[Token]:
    """Removes a name's tokens, or the one with that id. A faulty line elsewhere does not stand in the way."""
    _lines_of(path)  # Editing would make a file that is missing.
    with _editing(path) as lines:
        own = [token for line in lines if (token := _token_in(line)) and _is_of(token, name)]
        chosen = [token for token in own if token_id is None or token.id == token_id.lower()]
        if not chosen:
            which = "" if token_id is None else f" with the id {token_id!r}"
            raise InputError(f"{path} has no token of {name!r}{which}; --list shows those that it has")
        _remove(lines, chosen)
    return chosen


def _checked_name(name: str) -> str:
    name = _tidy(name)
    if not (0 < len(name) <= MAX_NAME and name.isprintable()) or name[0] == "#" or "sha256:" in name.lower():
        raise InputError(
            f"a name must be 1 to {MAX_NAME} printable characters, with no leading # and no sha256: in it"
        )
    return name


def _tidy(name: str) -> str:
    return unicodedata.normalize("NFC", re.sub(r"[ \xa0]+", " ", name).strip())


def _is_of(token: Token, name: str) -> bool:
    return token.sender.name.casefold() == _tidy(name).casefold()


def _token_in(line: str) -> Token | None:
    with suppress(InputError):
        return _parsed(line)


def _parsed(line: str) -> Token | None:
    """None for a comment or an empty line. Raises `InputError`."""
    line = line.strip()
    if not line or line.startswith("#"):
        return None
    if (found := _LINE.fullmatch(line)) is None:
        raise InputError("it is not NAME ROLE sha256:HASH, as `tailwatch token` writes it")
    if (role := found["role"].lower()) not in RIGHTS:
        raise InputError(f"its role is not one of {', '.join(RIGHTS)}")
    sender = Sender(_checked_name(found["name"]), cast(Role, role))
    return Token(sender, found["digest"].lower(), found["made"] or "")


def _contents(path: Path, lines: list[str]) -> Contents:
    tokens: dict[str, Token] = {}
    spellings: dict[str, str] = {}
    disputed, problem = set(), None
    for number, line in enumerate(lines, 1):
        try:
            if (token := _parsed(line)) is None:
                continue
            # One person must not pass for two, to approve their own request.
            name, role = token.sender
            token = token._replace(sender=Sender(spellings.setdefault(name.casefold(), name), role))
            if tokens.setdefault(token.digest, token).sender != token.sender:
                disputed.add(token.digest)
                raise InputError("an earlier line gives its hash to another name or role")
        except InputError as error:
            problem = problem or f"{path}, line {number}: {error}; mend the line or delete it"
    return Contents([token for token in tokens.values() if token.digest not in disputed], problem)


def _remove(lines: list[str], tokens: list[Token]) -> None:
    digests = {token.digest for token in tokens}
    lines[:] = [line for line in lines if not ((token := _token_in(line)) and token.digest in digests)]


def _lines_of(path: Path) -> list[str]:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode) or status.st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is not a tokens file; name the one that `tailwatch token` wrote")
        data = path.read_bytes()
        # Notepad and PowerShell write UTF-16 and byte-order marks. A byte that is not text spoils its line.
        encoding = json.detect_encoding(data)
        text = data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    except FileNotFoundError:
        raise InputError(f"there is no tokens file {path}; `tailwatch token` makes one") from None
    except OSError as error:
        raise InputError(f"cannot read the tokens file {path}: {error.strerror}") from None
    return re.split(r"\r\n?|\n", text.rstrip()) if text.strip() else []


@contextmanager
def _editing(path: Path) -> Iterator[list[str]]:
    """The file's lines, to change in place. Readers see all of the change or none, and writers take turns."""
    try:
        target = path.resolve()
        with _locked(target) as status:
            lines = _lines_of(path)
            yield lines
            _write(target, "".join(f"{line}\n" for line in lines), status)
    except OSError as error:
        raise InputError(f"cannot write the tokens file {path}: {error.strerror}") from None


@contextmanager
def _locked(path: Path) -> Iterator[os.stat_result]:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            # The writer that had the lock may have put another file in this one's place.
            if os.path.samestat(status := os.fstat(descriptor), path.stat()):
                yield status
                return
        finally:
            os.close(descriptor)


def _write(path: Path, text: str, old: os.stat_result) -> None:
    """A file in use keeps its owner and its readers, or the service might be locked out of it."""
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "wb") as file:
            readers = old.st_mode & (stat.S_IRGRP | stat.S_IROTH) if old.st_size else 0
            os.fchown(descriptor, old.st_uid, old.st_gid if readers == stat.S_IRGRP else -1)
            os.fchmod(descriptor, 0o600 | readers)
            file.write(text.encode(errors="surrogateescape"))
            file.flush()
            os.fsync(descriptor)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)  # Or a power cut could bring a revoked token back.
    finally:
        os.close(folder)
