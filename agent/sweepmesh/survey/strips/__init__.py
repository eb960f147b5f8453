"""From the keepers of each spot to the strips and looks that nodes are sent."""
