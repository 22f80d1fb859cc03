"""What the workers share in Redis: fenced checkpoints, each shard's figures, the results and the archive."""

import asyncio
import contextlib
import hashlib
import secrets
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any, TypeVar

import msgspec
from redis.asyncio import Redis
from redis.exceptions import AuthenticationError, RedisError

from ...models.errors import InputError
from ...monitors.desk.tables import Desk
from ...monitors.firm.migration import FORMAT
from ...monitors.outputs.records import Alert, Audit, DailyRow
from ...monitors.outputs.snapshot import Snapshot
from ..archive.storage import Writes
from ..live.admission import Names
from ..live.decisions import Decision, decode_decision, encode_decision
from ..live.sealing import check_format
from ..live.store import Published, Result
from ..service import Unavailable
from .redis_archive import Command, RedisArchive
from .settings import Cluster, redis_options
from .trouble import Outage

T = TypeVar("T")

ALERTS_KEPT = 100_000
AUDIT_KEPT = 100_000
ROWS_KEPT = 10_000
"""For each book."""
REPORT_SECONDS = 10
"""A shard that has not reported for this long counts as unwatched."""

# Runs commands only if the key holds ARGV[1], and leaves ARGV[2] there. Each write has a new value, so the
# one test catches a rival's claim and a Redis that has lost writes, and makes a retry harmless.
_FENCED = """
local fence = redis.call('GET', KEYS[1]) or ''
if fence == ARGV[2] then return 1 end
if fence ~= ARGV[1] then return 0 end
local at = 3
while at <= #ARGV do
    local last = at + tonumber(ARGV[at])
    redis.call(unpack(ARGV, at + 1, last))
    at = last + 1
end
redis.call('SET', KEYS[1], ARGV[2])
return 1
"""


# Lists the decision in ARGV[2], unless the event that ARGV[1] names has one.
_DECIDE = """
if redis.call('SADD', KEYS[1], ARGV[1]) == 1 then redis.call('RPUSH', KEYS[2], ARGV[2]) end
"""


class Fenced(Exception):
    """Redis is not as this worker left it: another has claimed the shard, or writes were lost."""


class Origin(msgspec.Struct, frozen=True):
    """What the monitor started from."""

    format: int
    shards: int
    desk: Desk

    @property
    def digest(self) -> str:
        """Of the first positions, which are what the journal's fills add to."""
        positions = {name: book.positions for name, book in self.desk.books.items()}
        return hashlib.sha256(msgspec.json.encode(positions, order="sorted")).hexdigest()[:16]


class ShardReport(msgspec.Struct, frozen=True, kw_only=True):
    """A shard's sign of life."""

    caught_up: bool
    """It is within moments of the end of the journal, and of every input partition."""
    backlog: int
    """Messages and events that it has yet to apply."""
    names: Names
    seen: dict[str, int]
    """By input partition, as is `waiting`."""
    waiting: dict[str, int]


class RedisState:
    """One connection pool. Calls for a shard wait out an outage; calls for a reader raise `Unavailable`."""

    def __init__(self, cluster: Cluster) -> None:
        self._address, options = redis_options(cluster.redis_url)
        self._cluster, self.shards = cluster, cluster.shards
        try:
            self.client: Any = Redis.from_url(
                cluster.redis_url,
                protocol=2,
                socket_timeout=15,
                socket_connect_timeout=5,
                retry=None,
                **options,
            )
        except ValueError:
            raise InputError("--redis has an option that cannot be read") from None
        self.outage = Outage(f"Redis at {self._address}", (RedisError, OSError))
        self.archive = RedisArchive(self.client, self.key, self._ask)

    def key(self, *parts: str | int) -> str:
        return ":".join(map(str, (self._cluster.prefix, *parts)))

    async def connect(self) -> None:
        async def greet() -> None:
            try:
                await self.client.ping()
            except AuthenticationError:
                raise InputError(
                    f"Redis at {self._address} refused the login; check TAILWATCH_REDIS_PASSWORD"
                ) from None

        await self.outage.first_contact(greet)

    async def origin(self) -> Origin | None:
        """None if Redis holds no state."""
        stored = await self.outage.retry(lambda: self.client.get(self.key("origin")))
        if stored is None:
            return None
        try:
            check_format(msgspec.json.decode(stored)["format"])
            return msgspec.json.decode(stored, type=Origin)
        except (msgspec.DecodeError, LookupError, TypeError):
            raise InputError(f"{self.key('origin')} in Redis is damaged; restore a backup") from None

    async def existing_origin(self) -> Origin:
        """For a command that reads what the workers have stored."""
        if (origin := await self.origin()) is None:
            raise InputError(
                f"Redis holds no state under {self._cluster.prefix!r}; check --redis and --prefix"
            )
        return origin

    async def establish(self, desk: Desk, first: Callable[[], Awaitable[dict[str, bytes]]]) -> Origin:
        """Makes sure that there is a first checkpoint, the same for all shards whoever offers one first."""
        while (origin := await self.origin()) is None:
            commands = [("HSET", self.key("first"), *part) for part in (await first()).items()]
            offer = msgspec.json.encode(Origin(FORMAT, self._cluster.shards, desk))
            await self.fenced(self.key("origin"), b"", offer, commands)
        if origin.shards != self._cluster.shards:
            raise InputError(
                f"the stored state has {origin.shards} shard(s), not {self._cluster.shards}; "
                f"run with --shards {origin.shards}, or start afresh under another --prefix"
            )
        return origin

    async def fenced(self, key: str, before: bytes, after: bytes, commands: Sequence[Command]) -> bool:
        flat = [word for command in commands for word in (len(command), *command)]
        return bool(await self.outage.retry(lambda: self.client.eval(_FENCED, 1, key, before, after, *flat)))

    async def reports(self) -> list[ShardReport | None]:
        keys = [self.key("report", shard) for shard in range(self._cluster.shards)]
        stored = await self.outage.retry(lambda: self.client.mget(keys))
        return [msgspec.json.decode(report, type=ShardReport) if report else None for report in stored]

    async def decisions(self, known: int = 0) -> list[Decision]:
        stored = await self.outage.retry(lambda: self.client.lrange(self.key("decisions"), known, -1))
        return [decode_decision(decision) for decision in stored]

    async def figures(self, shard: int) -> Snapshot | None:
        with self.asking():
            stored = await self.client.get(self.key("figures", shard))
        return msgspec.json.decode(stored, type=Snapshot) if stored else None

    async def wait_for_alerts(self, after: str, timeout: float) -> None:
        with self.asking():
            block = max(int(1000 * min(timeout, 5.0)), 1)
            await self.client.xread({self.key("alerts"): after or "0-0"}, count=1, block=block)

    async def delivered(self, destination: str) -> str:
        with self.asking():
            return (await self.client.hget(self.key("delivered"), destination) or b"").decode()

    async def mark_delivered(self, destination: str, cursor: str) -> None:
        with self.asking():
            await self.client.hset(self.key("delivered"), destination, cursor)

    async def _ask(self, call: Callable[[], Awaitable[T]]) -> T:
        with self.asking():
            return await call()

    @contextlib.contextmanager
    def asking(self) -> Iterator[None]:
        try:
            yield
        except (RedisError, OSError) as error:
            raise Unavailable(f"Redis at {self._address} is not answering ({type(error).__name__})") from None


class ShardStore:
    """A `Store` for one shard. Anyone may read it; writes need the latest claim, or raise `Fenced`."""

    def __init__(self, redis: RedisState, shard: int) -> None:
        self._redis = redis
        self._client, self._key, self._retry = redis.client, redis.key, redis.outage.retry
        self._shard = shard
        self.archive = RedisArchive(redis.client, redis.key, redis.outage.retry)
        self._checkpoints = redis.key("checkpoints", shard)
        self._published = [redis.key("published", shard), redis.key("announced", shard)]
        self._fence = b"unclaimed"
        self._writing = asyncio.Lock()

    async def claim(self) -> None:
        self._fence = secrets.token_hex(12).encode()
        await self._retry(lambda: self._client.set(self._key("fence", self._shard), self._fence))

    async def names(self) -> list[str]:
        return await self._names_in(self._checkpoints) + await self._names_in(self._key("first"))

    async def get(self, name: str) -> bytes | None:
        own = await self._retry(lambda: self._client.hget(self._checkpoints, name))
        return own or await self._retry(lambda: self._client.hget(self._key("first"), name))

    async def replace(self, put: dict[str, bytes], drop: Sequence[str]) -> None:
        puts = [("HSET", self._checkpoints, *part) for part in put.items()]
        await self._write([*puts, *(("HDEL", self._checkpoints, name) for name in drop)])

    async def names_of_others(self) -> list[list[str]]:
        others = (shard for shard in range(self._redis.shards) if shard != self._shard)
        return [await self._names_in(self._key("checkpoints", shard)) for shard in others]

    async def decisions(self, known: int = 0) -> list[Decision]:
        return await self._redis.decisions(known)

    async def decide(self, decision: Decision) -> None:
        keys, event = (self._key("decided"), self._key("decisions")), f"{decision.position}/{decision.place}"
        await self._retry(lambda: self._client.eval(_DECIDE, 2, *keys, event, encode_decision(decision)))

    async def published(self) -> Published:
        stored = await self._retry(lambda: self._client.mget(self._published))
        return Published(*(int(value or 0) for value in stored))

    async def publish(
        self, results: Sequence[Result], published: Published, filed: Writes | None = None
    ) -> None:
        commands: list[Command] = [("SET", *pair) for pair in zip(self._published, published, strict=True)]
        for result in results:
            json = msgspec.json.encode(result)
            if isinstance(result, Alert):
                commands.append(("XADD", self._key("alerts"), "MAXLEN", "~", ALERTS_KEPT, "*", "json", json))
            elif isinstance(result, Audit):
                commands += _appending(self._key("audit"), json, AUDIT_KEPT)
            elif isinstance(result, DailyRow):
                commands.append(("SADD", self._key("books"), result.book))
                commands += _appending(self._key("daily", result.book), json, ROWS_KEPT)
        await self._write([*commands, *self.archive.commands(filed or {})])

    async def file(self, writes: Writes) -> None:
        await self._write(list(self.archive.commands(writes)))

    async def report(self, report: ShardReport, figures: Snapshot | None) -> None:
        key = self._key("report", self._shard)
        commands: list[Command] = [("SET", key, msgspec.json.encode(report), "EX", REPORT_SECONDS)]
        if figures is not None:
            commands.append(("SET", self._key("figures", self._shard), msgspec.json.encode(figures)))
        await self._write(commands)

    async def withdraw_figures(self) -> None:
        await self._write([("DEL", self._key("figures", self._shard))])

    async def _names_in(self, key: str) -> list[str]:
        return [name.decode(errors="replace") for name in await self._retry(lambda: self._client.hkeys(key))]

    async def _write(self, commands: Sequence[Command]) -> None:
        async with self._writing:
            fence = secrets.token_hex(12).encode()
            if not await self._redis.fenced(self._key("fence", self._shard), self._fence, fence, commands):
                raise Fenced
            self._fence = fence


def _appending(key: str, value: bytes, kept: int) -> list[Command]:
    return [("RPUSH", key, value), ("LTRIM", key, -kept, -1)]
