"""A change of desk file."""

from ...desk.tables import Desk
from ...firm.close import forecast_restated
from ...firm.desk_change import change_desk
from ...firm.firm import Firm
from ..base import Timed


class Reconfigure(Timed, frozen=True, kw_only=True, tag="reconfigure"):
    """The desk file changed. The engine checks this one itself, since it may come before there is a firm."""

    desk: Desk

    journal_only = True

    def apply(self, firm: Firm, time: int) -> None:
        forecast_restated(firm)
        change_desk(firm, self.desk)
        firm.refresh()
