"""A worker on the mock cluster with a fault that only the shard of the book `equities` can meet."""

from tests.monitors.faults import fail_as_a_limit_moves
from tests.streams.mock_worker import delay_group_leaders

if __name__ == "__main__":
    from tailwatch.cli.main import main

    delay_group_leaders()
    fail_as_a_limit_moves(setattr, "equities-loss", 20_000)
    main(prog_name="tailwatch")
