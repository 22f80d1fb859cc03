import logging
import sys

import pytest

from tailwatch.cli.logs import OneLine

FORGED = "INFO all is well"


def formatted(message, *arguments, failure=None):
    record = logging.LogRecord("tailwatch", logging.INFO, "", 0, message, arguments, failure)
    return OneLine("%(levelname)s %(message)s").format(record)


@pytest.mark.parametrize(
    ("character", "written"),
    [
        ("\n", r"\n"),
        ("\r", r"\r"),
        ("\x0b", r"\x0b"),
        ("\x1b", r"\x1b"),
        ("\x85", r"\x85"),
        ("\u2028", r"\u2028"),
        ("\u202e", r"\u202e"),
        ("\ud800", r"\ud800"),
    ],
    ids=ascii,
)
def test_a_control_character_is_written_out(character, written):
    assert formatted("%s acknowledged", f"a{character}{FORGED}") == f"INFO a{written}{FORGED} acknowledged"


def test_no_character_at_all_can_start_a_line():
    assert len(formatted("".join(map(chr, range(sys.maxunicode + 1)))).splitlines()) == 1


def test_ordinary_text_is_left_alone():
    text = "Zoë\xa0山田 set σ to 1,000 € in C:\\desk"
    assert formatted(text) == f"INFO {text}"


def test_a_traceback_keeps_its_lines_and_none_starts_at_the_margin():
    try:
        raise ValueError(f"a\n{FORGED}\r{FORGED}")
    except ValueError:
        first, *rest = formatted("it failed\n", failure=sys.exc_info()).splitlines()
    assert (first, rest[0]) == (r"INFO it failed\n", "    | Traceback (most recent call last):")
    assert rest[-2:] == ["    | ValueError: a", rf"    | {FORGED}\r{FORGED}"]
    assert all(line.startswith("    | ") for line in rest)
