"""Running a feed through the engine from end to end, and keeping what comes out."""
