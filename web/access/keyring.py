"""The named tokens in force, kept in step with their file."""

import asyncio
import logging
import stat
from collections.abc import Callable
from pathlib import Path

from ...models.errors import InputError
from ...streams.roles import Sender
from .tokens import Contents, digest_of, read_tokens

log = logging.getLogger(__name__)

LOOK_SECONDS = 0.5


class Keyring:
    """Only a sound line of the file lets anyone in, so no fault in it can open the monitor up."""

    def __init__(self, path: Path) -> None:
        """Raises `InputError` if the file has any fault."""
        self.path = path
        self.on_change: list[Callable[[], None]] = []
        self._version = self._version_on_disk()
        self._contents = read_tokens(path)
        if self._contents.problem:
            raise InputError(self._contents.problem)
        self._senders = {token.digest: token.sender for token in self._contents.tokens}
        if path.stat().st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            log.warning("Others may write to %s, and so give themselves any role; chmod it to 600", path)

    @property
    def is_empty(self) -> bool:
        return not self._senders

    def holder(self, secret: bytes) -> Sender | None:
        """A token that has just been made is good at once. Timing could only tell of a hash."""
        digest = digest_of(secret)
        if digest not in self._senders and (version := self._version_on_disk()) != self._version:
            contents = read_tokens(self.path)
            if any(token.digest == digest for token in contents.tokens):
                self._take(version, contents)
        return self._senders.get(digest)

    def reload(self) -> None:
        """Takes the file as it is now, and then raises `InputError` if it has a fault."""
        self._take(self._version_on_disk(), read_tokens(self.path))
        if self._contents.problem:
            raise InputError(
                f"only the sound lines of the tokens file are in force: {self._contents.problem}"
            )

    async def follow(self) -> None:
        """Takes a changed file once it is the same at two looks, since an editor may be halfway through."""
        last = self._version
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            before, last = last, self._version_on_disk()
            # A failure to read may pass with no change to the file.
            if last == before and (last != self._version or self._contents.problem):
                contents = read_tokens(self.path)
                if self._version_on_disk() == last:
                    self._take(last, contents)

    def _take(self, version: tuple[int, ...], contents: Contents) -> None:
        self._version = version
        if contents == self._contents:
            return
        self._contents, before = contents, self._senders
        self._senders = {token.digest: token.sender for token in contents.tokens}
        if contents.problem:
            log.error("Only the sound lines of the tokens file are in force: %s", contents.problem)
        for verb, these, those in (("revoked", before, self._senders), ("in force", self._senders, before)):
            for digest, sender in these.items():
                if those.get(digest) != sender:
                    log.info("The %s token %s of %s is %s", sender.role, digest[:8], sender.name, verb)
        for tell in self.on_change:
            tell()

    def _version_on_disk(self) -> tuple[int, ...]:
        try:
            status = self.path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
