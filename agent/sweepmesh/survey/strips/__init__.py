"""From the keepers of each spot to the strips that nodes are sent."""
