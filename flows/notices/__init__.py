"""Turns a run's news into notices, and delivers them to Prefect and to the `notify` addresses.

`messages` words them, `courier` queues and sends them, and `recipients` speaks each protocol.
"""
