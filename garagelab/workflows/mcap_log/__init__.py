"""A run as an MCAP file of standard ROS 2 messages."""

from garagelab.workflows.mcap_log.log import write_mcap

__all__ = ["write_mcap"]
