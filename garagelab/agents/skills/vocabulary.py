"""Every sentence that an agent program may use."""

# They add their sentences.
from garagelab.agents.skills import mount_sentences, quality_sentences, risk_sentences  # noqa: F401
from garagelab.agents.skills.actions import ACTIONS
from garagelab.agents.skills.percepts import PERCEPTS

__all__ = ["ACTIONS", "PERCEPTS"]
