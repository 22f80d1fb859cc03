"""A change of ticker."""

from ..base import Rank, Timed
from ..fields import Name


class Rename(Timed, frozen=True, kw_only=True, tag="rename"):
    symbol: Name
    to: Name

    rank = Rank.RENAME
