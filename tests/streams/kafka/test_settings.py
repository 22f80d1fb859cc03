"""Addresses, logins and certificates. The mock cluster has neither SASL nor TLS, so listeners stand in."""

import asyncio
import shutil
import ssl
import struct
import subprocess
from contextlib import aclosing

import pytest

from tailwatch.models.errors import InputError
from tailwatch.streams.kafka import trouble
from tailwatch.streams.kafka.broker import Broker
from tailwatch.streams.kafka.faust_app import JournalApp
from tailwatch.streams.kafka.redis_state import RedisState
from tailwatch.streams.kafka.settings import Cluster, kafka_at, redis_options
from tailwatch.streams.live.waiting import run_together
from tests.streams.servers import PATIENCE, Redis

SECRET = "correct-horse-battery"
API_VERSIONS, SASL_HANDSHAKE, SASL_AUTHENTICATE = 18, 17, 36


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """Self-signed for 127.0.0.1, with its key in the same file."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is needed to make a certificate")
    path = str(tmp_path_factory.mktemp("tls") / "both.pem")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", path + ".key", "-out", path]
    subprocess.run(["openssl", *request.split(), *names], check=True, capture_output=True)
    return path


async def tls_listener(certificate, handler):
    """It insists on a client certificate."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificate)
    context.load_cert_chain(certificate, certificate + ".key")
    context.verify_mode = ssl.CERT_REQUIRED
    server = await asyncio.start_server(handler, "127.0.0.1", 0, ssl=context)
    return server, server.sockets[0].getsockname()[1]


def use_certificate(monkeypatch, server, certificate):
    for name, path in (("CA", certificate), ("CERT", certificate), ("KEY", certificate + ".key")):
        monkeypatch.setenv(f"TAILWATCH_{server}_{name}_FILE", path)


@pytest.mark.parametrize("client", ["plain", "faust"])
def test_both_kafka_clients_log_in_over_tls_and_log_no_secret(certificate, monkeypatch, caplog, client):
    use_certificate(monkeypatch, "KAFKA", certificate)
    monkeypatch.setenv("TAILWATCH_KAFKA_USERNAME", "risk")
    monkeypatch.setenv("TAILWATCH_KAFKA_PASSWORD", SECRET + "\n")
    logins = asyncio.Queue()

    async def greet(reader, writer):
        replies = {
            API_VERSIONS: struct.pack(">hi9h", 0, 3, 18, 0, 0, 17, 0, 1, 36, 0, 0),
            SASL_HANDSHAKE: struct.pack(">hih5s", 0, 1, 5, b"PLAIN"),
        }
        while True:
            request = await reader.readexactly(int.from_bytes(await reader.readexactly(4)))
            if (reply := replies.get(int.from_bytes(request[:2]))) is None:
                logins.put_nowait(request)
                return writer.close()
            writer.write((len(reply) + 4).to_bytes(4) + request[4:8] + reply)

    async def scenario():
        server, port = await tls_listener(certificate, greet)
        cluster = Cluster(kafka_at(f"kafka://127.0.0.1:{port}"), "")

        async def connect():
            if client == "faust":
                await JournalApp(cluster, lambda _: None, lambda *_: None).run()
            async with Broker(cluster.kafka).connected():
                pass

        async def check():
            login = await logins.get()
            assert int.from_bytes(login[:2]) == SASL_AUTHENTICATE
            assert login.endswith(f"\0risk\0{SECRET}".encode())
            assert SECRET not in repr(cluster)

        async with server, asyncio.timeout(PATIENCE):
            await run_together(connect(), check())

    caplog.set_level("INFO")
    asyncio.run(scenario())
    assert SECRET not in caplog.text


def test_redis_is_reached_over_tls_with_its_password_and_not_without(certificate, monkeypatch, tmp_path):
    monkeypatch.setattr(trouble, "START_SECONDS", 3.0)

    async def pipe(reader, writer):
        while data := await reader.read(4096):
            writer.write(data)
        writer.close()

    async def relay(reader, writer):
        from_redis, to_redis = await asyncio.open_connection("127.0.0.1", redis.port)
        await asyncio.gather(pipe(reader, to_redis), pipe(from_redis, writer), return_exceptions=True)

    async def connect():
        server, port = await tls_listener(certificate, relay)
        state = RedisState(Cluster(kafka_at("127.0.0.1"), f"rediss://127.0.0.1:{port}"))
        async with server, aclosing(state.client):
            await state.connect()
            return await state.origin()

    with Redis(tmp_path, password=SECRET) as redis:
        with pytest.raises(ConnectionError, match="check its address, TLS and credentials"):
            asyncio.run(connect())
        monkeypatch.undo()
        use_certificate(monkeypatch, "REDIS", certificate)
        with pytest.raises(InputError, match="refused the login"):
            asyncio.run(connect())
        monkeypatch.setenv("TAILWATCH_REDIS_PASSWORD", SECRET)
        assert asyncio.run(connect()) is None


def test_several_brokers_and_the_default_port_are_read():
    assert kafka_at("kafka://a:1,b;kafka://[::1]:3").servers == ("a:1", "b:9092", "[::1]:3")


@pytest.mark.parametrize(
    "read",
    [
        lambda: kafka_at(f"kafka://risk:{SECRET}@host:9092"),
        lambda: kafka_at(f"http://{SECRET}"),
        lambda: redis_options(f"redis://:{SECRET}@host:port"),
        lambda: redis_options(f"https://:{SECRET}@host"),
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(read):
    with pytest.raises(InputError) as refusal:
        read()
    assert SECRET not in str(refusal.value)


def test_a_worker_will_not_read_its_own_output():
    with pytest.raises(InputError, match="a topic that the workers write"):
        Cluster(kafka_at("127.0.0.1"), "", topics=("tailwatch.rejected",))
