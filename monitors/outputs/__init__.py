"""What leaves the engine: alerts, daily rows and the snapshot, and the board that holds open alerts.

It imports nothing compiled, so that a command which only shows figures starts fast.
"""
