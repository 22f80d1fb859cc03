import pytest

from tailwatch.models.errors import InputError
from tests.streams.feeds.samples import Read, write

BARS = "date,close,adj close\n2024-03-13,100,{}\n2024-03-14,98,98"
DIVIDEND = '{{"type": "dividend", "time": "{}", "symbol": "{}", "amount": 2}}'


def read(folder, adjusted, date, symbol="A", **reading):
    bars = write(folder, BARS.format(adjusted), "A.csv")
    return Read(bars, write(folder, DIVIDEND.format(date, symbol), "actions.jsonl"), **reading)


def test_an_action_among_adjusted_closes_stops_unless_the_column_is_named(tmp_path):
    with pytest.raises(InputError, match=r"dividend of 2024-03-14 in actions\.jsonl would count twice"):
        read(tmp_path, 98, "2024-03-14")
    assert read(tmp_path, 98, "2024-03-14", column="close").prices[0][2] == 100


@pytest.mark.parametrize(
    "terms", [(100, "2024-03-14"), (98, "2024-03-13"), (98, "2024-03-15"), (98, "2024-03-14", "B")]
)
def test_an_action_that_the_closes_do_not_allow_for_is_given(tmp_path, terms):
    assert len(read(tmp_path, *terms).events) == 3
