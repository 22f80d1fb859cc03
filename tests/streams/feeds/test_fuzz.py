"""Any bytes give events, refused rows or one clear error."""

import gzip
import random
import warnings

import msgspec
import numpy as np
import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors.base.capacity import MAX_AMOUNT
from tailwatch.streams.desk.loading import load_desk
from tests.streams.desk.test_desk_file import DESK
from tests.streams.feeds.samples import NEW_YORK, Read, write
from tests.streams.feeds.test_layouts import LAYOUTS
from tests.streams.feeds.test_records import TABLES
from tests.streams.records.test_exports import EXPORTS
from tests.streams.records.test_rows import STATEMENT
from tests.streams.tables.test_spellings import CLEAN, workbook, zipped

TOKENS = [
    *(bytes([byte]) for byte in b'\x00\xff\n\r\t ",;|.-+:()[]{}#=09eT'),
    *(b"", b"NaN", b"1e999", b"9" * 25, b"0" * 70, b"2262-04-12", b"0000-00-00", b"1899-12-31", b"31/12/99"),
    *(b"symbol", b"close", b"bid,ask", b"book", b"type", b"Total", "١٢٣".encode(), "²".encode(), b"\n\n"),
]
EVENTS = (
    '{"time": "2024-03-13T10:00", "symbol": "A", "price": 1.5}\n'
    '{"type": "prices", "time": "2024-03-13", "prices": {"A": 1.5}}\n'
    '{"type": "split", "time": "2024-03-14", "symbol": "A", "ratio": 2}\n'
)


def mutated(rng, content):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randrange(len(content) + 1), rng.randrange(len(content) + 1)
        content[at : at + rng.choice([0, 1, 1, 4, 30])] = rng.choice(
            [*TOKENS, *[content[other : other + 40]] * 8]
        )
    return bytes(content)


def outcome(path, **reading):
    try:
        with warnings.catch_warnings(action="error"):
            read = Read(path, desk=NEW_YORK, **reading)
    except InputError as error:
        assert path.name in str(error)
        return "error"
    assert all(np.abs(price) <= MAX_AMOUNT for *_, price in read.prices)
    assert msgspec.json.encode(read.rejections)
    return "read"


@pytest.mark.parametrize("seed", range(4))
def test_fuzzed_text_is_read_or_refused(tmp_path, seed):
    rng = random.Random(seed)
    samples = [text.encode() for text, _ in (*LAYOUTS.values(), *TABLES.values())] + [EVENTS.encode()] * 4
    outcomes = {outcome(write(tmp_path, mutated(rng, rng.choice(samples)))) for _ in range(300)}
    assert outcomes == {"read", "error"}


def test_fuzzed_exports_of_brokers_are_read_or_refused(tmp_path):
    rng = random.Random(0)
    samples = [STATEMENT.encode(), *(path.read_bytes() for path in sorted(EXPORTS.iterdir()))]
    outcomes = {outcome(write(tmp_path, mutated(rng, rng.choice(samples))), book="eq") for _ in range(400)}
    assert outcomes == {"read", "error"}


def test_fuzzed_archives_and_workbooks_are_read_or_refused(tmp_path):
    import pyarrow.csv
    import pyarrow.parquet

    rng = random.Random(0)
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(write(tmp_path, CLEAN)), tmp_path / "x.parquet")
    workbook(tmp_path / "x.xlsx", prices=[line.split(",") for line in CLEAN.splitlines()])
    samples = [gzip.compress(CLEAN.encode(), mtime=0), zipped(CLEAN), CLEAN.encode("utf-16")]
    samples += [(tmp_path / name).read_bytes() for name in ("x.parquet", "x.xlsx")]
    assert "error" in {outcome(write(tmp_path, mutated(rng, rng.choice(samples)))) for _ in range(300)}


@pytest.mark.parametrize("unit", [b"x", b"1,"])
def test_a_small_archive_of_one_endless_line_is_refused(tmp_path, unit):
    with pytest.raises(InputError, match=r"over [18]"):
        Read(write(tmp_path, gzip.compress(unit * (10**7 // len(unit) ** 3), 1)))


def test_a_fuzzed_desk_file_loads_or_names_itself(tmp_path):
    rng = random.Random(0)
    loaded = 0
    for _ in range(500):
        write(tmp_path, mutated(rng, b"symbol,quantity\nA,5\nB,-6\n"), "held.csv")
        text = DESK.replace("[books.firm]", '[books.firm]\npositions = "held.csv"').encode()
        try:
            loaded += bool(load_desk(write(tmp_path, rng.choice([text, mutated(rng, text)]), "desk.toml")))
        except InputError as error:
            assert str(tmp_path) in str(error)
    assert 0 < loaded < 500
