"""A change of desk file."""

from ...desk.renaming import in_force
from ...desk.tables import Desk
from ...firm.close import forecast_restated
from ...firm.desk_change import change_desk
from ...firm.firm import Firm
from ..base import Timed
from ..fields import Text


class Reconfigure(Timed, frozen=True, kw_only=True, tag="reconfigure"):
    """The desk file changed. The engine checks this one itself, since it may come before there is a firm."""

    desk: Desk
    by: Text = ""
    reason: Text = ""

    journal_only = True

    def apply(self, firm: Firm, time: int) -> None:
        forecast_restated(firm)
        desk, renames = in_force(self.desk, firm.renames)
        firm.note_renames(renames)
        change_desk(firm, desk, self.by, self.reason)
        firm.await_positions(None)
        firm.refresh(why="desk-changed")
