"""Finding out how a head is mounted, by aiming it at places whose positions are known."""
