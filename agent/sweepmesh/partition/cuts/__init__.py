"""One cut between two cameras, and how it moves without a gap."""
