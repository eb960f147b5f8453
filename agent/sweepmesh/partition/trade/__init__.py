"""Trading ground on exact laps, round planned home cuts."""
