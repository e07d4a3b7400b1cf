"""Arrays, wording, display and signals: what every other package shares."""
