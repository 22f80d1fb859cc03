"""Where Kafka and Redis are, and how to be let in. No message made here quotes a secret or a URL."""

import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from ...models.errors import InputError
from ..wire.codec import check_mapping

MAX_SHARDS = 64
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")

_SERVER = re.compile(r"(?:kafka://)?(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?/?", re.ASCII)
_TOPIC = re.compile(r"[\w.-]{1,200}", re.ASCII)


@dataclass(frozen=True, slots=True)
class Kafka:
    """A cluster's first servers, as `host:port`, and the credentials for it."""

    servers: tuple[str, ...]
    tls: ssl.SSLContext | None = None
    mechanism: str = "PLAIN"
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return ",".join(self.servers)

    def client_options(self) -> dict[str, Any]:
        """For any aiokafka client."""
        transport = "SSL" if self.tls else "PLAINTEXT"
        return {
            "bootstrap_servers": list(self.servers),
            "client_id": "tailwatch",
            "request_timeout_ms": 15_000,
            "metadata_max_age_ms": 30_000,
            "security_protocol": f"SASL_{transport}" if self.username else transport,
            "ssl_context": self.tls,
            "sasl_mechanism": self.mechanism,
            "sasl_plain_username": self.username,
            "sasl_plain_password": self.password,
        }


@dataclass(frozen=True, slots=True)
class Cluster:
    """What all the workers of one monitor share. Times are seconds."""

    kafka: Kafka
    redis_url: str = field(repr=False)
    prefix: str = "tailwatch"
    topics: tuple[str, ...] = ()
    fields: Mapping[str, str] = field(default_factory=dict)
    shards: int = 1
    session_timeout: float = 10.0
    stall_after: float = 120.0

    def __post_init__(self) -> None:
        for name in (self.prefix, *self.topics):
            check_topic(name)
        if set(self.topics) & {self.journal, self.alerts, self.daily, self.rejected}:
            raise InputError("--topic names a topic that the workers write; name the one with your events")
        if not 1 <= self.shards <= MAX_SHARDS:
            raise InputError(f"--shards must be from 1 to {MAX_SHARDS}")
        check_mapping(self.fields)

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.topics or (f"{self.prefix}.events",)

    @property
    def journal(self) -> str:
        return f"{self.prefix}.journal"

    @property
    def alerts(self) -> str:
        return f"{self.prefix}.alerts"

    @property
    def daily(self) -> str:
        return f"{self.prefix}.daily"

    @property
    def rejected(self) -> str:
        return f"{self.prefix}.rejected"


def check_topic(name: str) -> None:
    if not _TOPIC.fullmatch(name):
        raise InputError(f"{name[:60]!r} cannot name a topic: use letters, digits, dots, dashes, underscores")


def kafka_at(address: str) -> Kafka:
    """From `kafka://HOST:PORT[,HOST:PORT…]` and the `TAILWATCH_KAFKA_…` variables. Raises `InputError`."""
    servers = []
    for part in re.split("[,;]", address):
        server = _SERVER.fullmatch(part.strip())
        if server is None or not 0 < int(server[2] or 9092) < 65536:
            raise InputError(
                "write the broker as kafka://HOST:PORT, with commas between several; "
                "credentials go in TAILWATCH_KAFKA_USERNAME and TAILWATCH_KAFKA_PASSWORD"
            )
        servers.append(f"{server[1]}:{server[2] or 9092}")
    username, password = _variable("KAFKA_USERNAME"), _variable("KAFKA_PASSWORD")
    if (username is None) != (password is None):
        raise InputError("set both TAILWATCH_KAFKA_USERNAME and TAILWATCH_KAFKA_PASSWORD, or neither")
    mechanism = (_variable("KAFKA_MECHANISM") or "PLAIN").upper()
    if mechanism not in MECHANISMS:
        raise InputError(f"TAILWATCH_KAFKA_MECHANISM must be one of {', '.join(MECHANISMS)}")
    return Kafka(tuple(servers), _kafka_tls(), mechanism, username, password)


def redis_options(url: str) -> tuple[str, dict[str, Any]]:
    """The address that is safe to show, and what the `TAILWATCH_REDIS_…` variables add to the URL."""
    try:
        parts = urlsplit(url)
        shown = f"{parts.hostname}:{parts.port or 6379}"
        usable = parts.scheme in ("redis", "rediss") and parts.hostname
    except ValueError:
        parts, shown, usable = urlsplit(""), "", False
    if not usable or not re.fullmatch(r"/?\d{0,5}", parts.path):
        raise InputError("write --redis as redis://HOST:PORT[/DB], or rediss://… for TLS")
    files = {
        "ssl_ca_certs": _variable("REDIS_CA_FILE"),
        "ssl_certfile": _variable("REDIS_CERT_FILE"),
        "ssl_keyfile": _variable("REDIS_KEY_FILE"),
    }
    if any(files.values()) and parts.scheme != "rediss":
        raise InputError("certificates are set for Redis, but --redis does not start with rediss://")
    login = {"username": _variable("REDIS_USERNAME"), "password": _variable("REDIS_PASSWORD")}
    options = {**login, **files, "ssl_check_hostname": parts.scheme == "rediss"}
    return shown, {name: value for name, value in options.items() if value}


def _kafka_tls() -> ssl.SSLContext | None:
    authority, certificate = _variable("KAFKA_CA_FILE"), _variable("KAFKA_CERT_FILE")
    wanted = (_variable("KAFKA_TLS") or "0").lower()
    if wanted not in ("0", "false", "no", "1", "true", "yes"):
        raise InputError("TAILWATCH_KAFKA_TLS must be 1 or 0")
    if wanted in ("0", "false", "no") and not (authority or certificate):
        return None
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            # Without a password OpenSSL would stop to ask the terminal for one.
            password = _variable("KAFKA_KEY_PASSWORD") or ""
            context.load_cert_chain(certificate, _variable("KAFKA_KEY_FILE"), password)
    except OSError as error:
        raise InputError(
            f"cannot load TAILWATCH_KAFKA_CA_FILE, _CERT_FILE or _KEY_FILE: {error.strerror}"
        ) from None
    return context


def _variable(name: str) -> str | None:
    # A secret read from a file often ends in a newline.
    return os.environ.get(f"TAILWATCH_{name}", "").rstrip("\r\n") or None
