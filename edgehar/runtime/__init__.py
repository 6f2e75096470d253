"""The device side: engines, the streaming classifier, teaching."""
