"""The SQL of alerts, messages and silences."""
