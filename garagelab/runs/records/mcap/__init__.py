"""A run as an MCAP file of standard ROS 2 messages."""

from garagelab.runs.records.mcap.log import write_mcap

__all__ = ["write_mcap"]
