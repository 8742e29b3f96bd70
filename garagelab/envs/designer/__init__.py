"""The designer as a learner: its environment, what it sees and is paid, and the policies that choose."""
