"""Tables and pages made from the monitor's events."""
