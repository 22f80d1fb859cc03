"""`tailwatch`, for a worker on the mock cluster.

The mock refuses a member whose SyncGroup comes after the leader's, which Kafka allows, so leaders wait.
"""

import asyncio


def delay_group_leaders():
    from aiokafka.consumer.group_coordinator import GroupCoordinator

    assign = GroupCoordinator._perform_assignment

    async def assign_later(self, response):
        await asyncio.sleep(0.5)
        return await assign(self, response)

    GroupCoordinator._perform_assignment = assign_later


if __name__ == "__main__":
    from tailwatch.cli.main import main

    delay_group_leaders()
    main(prog_name="tailwatch")
