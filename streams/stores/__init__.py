"""Where the monitor's state is kept."""
