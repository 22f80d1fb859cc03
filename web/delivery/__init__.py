"""Sends the stream of alerts to Alertmanager, a webhook and Slack."""
