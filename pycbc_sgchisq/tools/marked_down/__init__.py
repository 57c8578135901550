"""The list of the events that our ranking marks down most."""
