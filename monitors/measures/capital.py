"""What the backtest gives: Basel's capital charge, and the exceptions in the last 250 periods."""

from ..backtest.track_record import TrackRecord
from .measure import Measure, Shape, Tested


def _exceptions(record: TrackRecord) -> float:
    return record.exceptions_250


MEASURES = (
    Measure("capital", "capital", Tested.AT_THE_CLOSE, Shape.SUNK, TrackRecord.capital),
    Measure("exceptions", "exception count", Tested.AT_THE_CLOSE, Shape.SUNK, _exceptions, is_count=True),
)
