"""Turning a freshly imaged Raspberry Pi OS card into a camera, a broker or both."""
