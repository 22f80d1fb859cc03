"""The desk file on the disk: reading one with every fault placed, and writing a first one."""
