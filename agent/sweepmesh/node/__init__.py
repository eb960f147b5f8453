"""The asyncio shell round the pure parts: MQTT, the head, saved state."""
