"""Real-time calls over loopback UDP: their quality, and their delay from mouth to ear."""
