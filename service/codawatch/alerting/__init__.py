"""Alerts: the rules that find them, their life cycle, the outbox, delivery and replay."""
