"""Changes to a site that would improve its plan."""
