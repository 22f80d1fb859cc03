"""`tailwatch token`, its file, and the keyring that follows it."""

import asyncio
import hashlib
import re
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tailwatch.models.errors import InputError
from tailwatch.web.access.keyring import Keyring
from tailwatch.web.access.tokens import add_token, read_tokens
from tailwatch.web.api.server import check_listen
from tests.cli.running import run
from tests.streams.servers import PATIENCE, tailwatch
from tests.web.office import write_desk

FILE = Path("tokens")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def token(*arguments, code=0):
    return run("token", *arguments, "--tokens", FILE, code=code)


def made(name, role, *options):
    return token(name, "--role", role, *options).stdout.strip().encode()


def test_the_token_stands_alone_on_standard_output_and_only_its_hash_is_kept():
    printed = token("Head of Risk", "--role", "risk").stdout
    assert re.fullmatch(r"tw_[\w-]{43}\n", printed)
    secret = printed.strip().encode()
    assert secret[3:] not in FILE.read_bytes()
    assert hashlib.sha256(secret).hexdigest() in FILE.read_text()
    assert stat.S_IMODE(FILE.stat().st_mode) == 0o600
    assert Keyring(FILE).holder(secret) == ("Head of Risk", "risk")
    assert Keyring(FILE).holder(hashlib.sha256(secret).hexdigest().encode()) is None
    assert [path.name for path in Path().iterdir()] == ["tokens"]


def test_a_repeated_name_is_the_same_person_with_one_more_token_unless_it_replaces():
    first, again = made("Zoë", "risk"), token("ZOE\u0308 ", "--role", "admin")
    assert (len(again.stdout.split()), "also keeps" in again.stderr) == (1, True)
    second, keyring = again.stdout.strip().encode(), Keyring(FILE)
    assert (keyring.holder(first), keyring.holder(second)) == (("Zoë", "risk"), ("Zoë", "admin"))
    third = made("zoë", "viewer", "--replace")
    keyring.reload()
    assert list(map(keyring.holder, (first, second, third))) == [None, None, ("Zoë", "viewer")]


def test_tokens_are_listed_and_revoked_by_name_or_id_and_comments_stay():
    old, new, other = made("prices", "feed"), made("prices", "feed"), made("wall", "viewer")
    FILE.write_text(FILE.read_text() + "# the screen in the lobby\n")
    listed = [line.split() for line in token("--list").stdout.splitlines()]
    assert [(row[1], row[3]) for row in listed] == [("feed", "prices")] * 2 + [("viewer", "wall")]
    token("prices", "--revoke", "--id", listed[0][0])
    assert [bool(Keyring(FILE).holder(one)) for one in (old, new, other)] == [False, True, True]
    token("prices", "--revoke")
    assert [bool(Keyring(FILE).holder(one)) for one in (old, new, other)] == [False, False, True]
    assert "no token of 'prices'" in token("prices", "--revoke", code=2).stderr
    assert "# the screen in the lobby" in FILE.read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        ("a",),
        ("--role", "risk"),
        ("a", "--role", "boss"),
        ("a", "--list"),
        ("a", "--role", "risk", "--revoke"),
        ("a", "--revoke"),
        ("a", "--role", "risk", "--id", "1"),
        *((name, "--role", "risk") for name in ("", " ", "a\nb", "#a", "a" * 201, "a admin sha256:0")),
    ],
)
def test_a_bad_command_prints_no_token_and_makes_no_file(arguments):
    assert (token(*arguments, code=2).stdout, FILE.exists()) == ("", False)


def test_another_kind_of_file_is_not_written_to():
    FILE.write_text("[books.firm]\n")
    assert "line 1" in token("a", "--role", "risk", code=2).stderr
    assert FILE.read_text() == "[books.firm]\n"
    assert "cannot write" in run("token", "a", "--role", "risk", "--tokens", "no/such/file", code=2).stderr


def test_commands_at_once_lose_no_token():
    with ThreadPoolExecutor(8) as threads:
        secrets = list(threads.map(lambda number: add_token(FILE, f"n{number}", "viewer")[0], range(64)))
    keyring = Keyring(FILE)
    assert [keyring.holder(secret.encode()).name for secret in secrets] == [
        f"n{number}" for number in range(64)
    ]


@pytest.mark.parametrize(
    ("text", "before", "after"), [("", 0o644, 0o600), ("# in use", 0o640, 0o640), ("# in use", 0o666, 0o644)]
)
def test_a_link_is_followed_and_a_file_in_use_keeps_its_readers_but_only_one_writer(text, before, after):
    Path("real").write_text(text)
    Path("real").chmod(before)
    FILE.symlink_to("real")
    made("a", "risk")
    assert (FILE.is_symlink(), stat.S_IMODE(FILE.stat().st_mode)) == (True, after)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_a_file_that_an_editor_has_saved_is_read_and_added_to(encoding):
    first = made("Zoë", "risk")
    FILE.write_bytes(
        FILE.read_text().replace("  ", "\t").replace("\n", " \r\n\r\n").rstrip().encode(encoding)
    )
    second = made("b", "feed")
    assert list(map(Keyring(FILE).holder, (first, second))) == [("Zoë", "risk"), ("b", "feed")]


def test_a_faulty_line_lets_nobody_in_and_keeps_no_other_from_being_revoked():
    kept, mistyped, revoked = made("a", "risk"), made("b", "viewer"), made("c", "feed")
    keyring = Keyring(FILE)
    FILE.write_text(FILE.read_text().replace("viewer", "veiwer") + kept.decode())
    token("c", "--revoke")
    with pytest.raises(InputError, match="line 3: its role is not one of"):
        keyring.reload()
    assert list(map(keyring.holder, (kept, mistyped, revoked))) == [("a", "risk"), None, None]
    FILE.write_bytes(kept)
    assert kept.decode() not in read_tokens(FILE).problem


def test_a_hash_that_two_lines_dispute_counts_for_neither():
    made("a", "viewer")
    FILE.write_text(FILE.read_text() + FILE.read_text().replace("viewer", "admin"))
    assert read_tokens(FILE).tokens == []


def test_the_keyring_notices_a_revocation_by_itself(monkeypatch):
    monkeypatch.setattr("tailwatch.web.access.keyring.LOOK_SECONDS", 0.01)
    secret, keyring = made("a", "risk"), Keyring(FILE)

    async def follow():
        changed = asyncio.Event()
        keyring.on_change.append(changed.set)
        following = asyncio.create_task(keyring.follow())
        FILE.write_text(FILE.read_text().replace("\na ", "\n# a "))
        await asyncio.wait_for(changed.wait(), PATIENCE)
        following.cancel()

    asyncio.run(follow())
    assert keyring.holder(secret) is None


def test_tokens_allow_an_address_beyond_loopback():
    made("a", "risk")
    assert check_listen("0.0.0.0:8080", None, Keyring(FILE)) == ("0.0.0.0", 8080)


@pytest.mark.parametrize(
    ("text", "said"), [(None, "no tokens file"), ("", "holds no token"), ("a b", "line 1")]
)
def test_the_service_does_not_start_on_a_file_that_is_missing_empty_or_faulty(tmp_path, text, said):
    if text is not None:
        FILE.write_text(text)
    done = tailwatch("run", write_desk(tmp_path), "--tokens", FILE, "--listen", "127.0.0.1:0", "--once")
    assert (done.returncode, done.stdout, said in done.stderr) == (2, "", True)


def test_standard_input_may_carry_a_sign_off_under_any_name(tmp_path):
    made("a", "viewer")
    events = (
        b'{"time": "2024-03-04T10:00", "symbol": "ACME", "price": 100}\n'
        b'{"type": "limit", "time": "2024-03-04T10:00", "name": "rates-gross", "max": 130000, '
        b'"until": "2024-03-05", "by": "operator", "reason": "a test"}\n'
    )
    options = ("--tokens", FILE, "--listen", "127.0.0.1:0", "--clock", "feed", "--once")
    assert "operator set rates-gross" in tailwatch("run", write_desk(tmp_path), *options, stdin=events).stderr
